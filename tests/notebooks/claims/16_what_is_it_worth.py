own = study.table.xs("feedback_no_vcc", level="policy")
saved = own["flexible_saving"]
says(
    "The second is about half the first",
    (own["emissions_kg_saving"] / saved).between(0.45, 0.65).all(),
)
says("a longer one adds little", saved[24] - saved[12] < (saved[12] - saved[2]) / 3)
says("the same every day", np.array_equal(signal.table[24:], signal.table[:-24]))
says("The larger half does the waiting", waits["median"].iloc[1] < 1, waits["median"].iloc[-1] > 4)
says(
    "scale its jobs to the same mean load",
    np.isclose(log.eval("size * runtime")[day < 0].sum(), 168 * mean_load),
)
says(
    "The saving falls with the ceiling",
    busy["Feedback"].is_monotonic_decreasing,
    np.ptp(busy["The ceiling"]) > 0.8 * np.ptp(busy["Feedback"]),
    busy["The ceiling"][85] < min(8, busy["Feedback"][85] + 2),
)
says("Well over half", largest_tenth > 0.6)
