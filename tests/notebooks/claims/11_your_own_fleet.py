says(
    "Each file is reported in one line",
    [note[:14] for note in notes] == ["Read loads.csv", "Read signal.cs"],
)
says("the most that any schedule could save", table.realised_cost.idxmin() == "perfect_foresight")
says("on the example it does", table.violating_days["robust"] > 1.5 * beta)
says("a dozen test days", table.attrs["days"] == 12)
says("Next to nothing, and a note says so", "negligible" in scaled.notes[0])
calibrated = cl.plan_day(in_cores, 1000 * loads[: 24 * 10], signal, calibrate=True)
says("or keep `calibrate` on", not any("negligible" in note for note in calibrated.notes))
