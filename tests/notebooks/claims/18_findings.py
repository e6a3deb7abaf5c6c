says(
    "the cost falls from 8 to 6",
    np.allclose(list(costs["On one day"].values()), [8, 6, 5]),
    np.allclose(list(costs["On different days"].values()), 8),
)
as_they_are, in_order = saved["Days as they are"], saved["Sorted days"]
says("saves less than 0.1%", 0 <= as_they_are["All hours count"] < 0.1)
says(
    "it saves 3%, and with the empty hours excused as well, 7%",
    in_order.round().tolist() == [3, 7],
)
says("Excusing them alone gives 0.5%", round(as_they_are["Only busy hours"], 1) == 0.5)
lax = cl.plan_day(fleet, pasts[0], signal, beta=0.95, epsilon=0)
says("covers nearly every training day", lax.score(pasts[0]).violating_days < 0.1)
says(
    "Each of the $n = 19$ held-out days",
    (library.calibration.days, library.calibration.rank) == (19, 16),
    abs(k - library.k) < 0.05,
    abs(cost / library.cost - 1) < 1e-3,
)
curves = {
    method: means.loc[method].sort_values("like") for method in (RADIUS, CALIBRATED, DEVIATION)
}
at_a_fifth = [np.interp(20, curve.like, curve.premium) for curve in curves.values()]
says("about 18%, the calibrated radius 14%", np.allclose(at_a_fifth, [18, 14, 8], atol=0.7))
slopes = {method: np.ptp(curve.premium) / np.ptp(curve.like) for method, curve in curves.items()}
says("Its curve is also the flattest", min(slopes, key=slopes.get) == DEVIATION)
says("for about half the premium", 0.4 < at_a_fifth[2] / at_a_fifth[0] < 0.55)
says(
    "the mean is near $\\beta$, but a single plan can be far from it",
    abs(calm.like.mean() - 20) < 2 * calm.like.sem(),
    calm.like.max() > 30 and calm.like.min() < 10,
)
says("nine days in ten violate", round(calm.later.mean(), -1) == 90)
has_burst = (bursty_like != like).any(axis=1).groupby("day").any()
says("Two days in five have a burst", round(has_burst.mean(), 1) == 0.4)
says("all but one plan claim no bound", bursty.k.notna().sum() == 1)
says("over a hundred times as much", by_the_radius > 100 * by_deviations)
says("grows more than fivefold, and the cost by more than half", growth.k > 5, growth.cost > 1.5)
