says("about a thousand radii", 800 * epsilon < distance < 1200 * epsilon)

pooled_plan, forecast_plan = vccs
says(
    "keeps its word, but it is exceeded on every Monday",
    exceeded[pooled_plan].mean() <= beta,
    exceeded[pooled_plan][is_monday].all(),
)
stricter = cl.plan_day(office, undated(weekly), flat, beta=0.1)
says("one day in seven, which is less than", stricter.vcc.min(axis=None) > 14)
says("at weekends its VCC is twice the load", round(vccs[pooled_plan].mean() / 5) == 2)
says(
    "follows the week, and is lower on average",
    vccs[forecast_plan].corr(weekly["batch"]) > 0.95,
    vccs[forecast_plan].mean() < vccs[pooled_plan].mean(),
)
growing = weekly.assign(batch=10 + noise + np.arange(len(hours)) / 240)
history_of, next_day = growing[: 24 * 56], growing[24 * 56 : 24 * 57]
stale, fresh_plan = (cl.plan_day(office, one, flat) for one in (undated(history_of), history_of))
says(
    "A trend, or a burst that is under way, misleads the first plan",
    stale.score(next_day).max_excess > fresh_plan.score(next_day).max_excess,
)
errors = misses.mean()
says(
    "errs least, but by little", errors.idxmin() == "The library", errors.min() > 0.9 * errors.max()
)
says("the VCC runs along their upper edge", 0.9 < (scenarios <= curves["VCC"]).mean(axis=None) < 1)
says(
    "The last $n$ scenarios choose $k$",
    np.isclose(k, one_class.k, rtol=1e-4),
    np.allclose(mean + k * deviation, curves["VCC"], rtol=1e-4),
)
lowest, highest = 100 * np.array(binom.interval(0.9, len(starts), risk.index)) / len(starts)
says("The paper's plan lies far above it, at every", (risk[PAPER] > highest + 30).all())
inside = risk.drop(columns=PAPER).apply(lambda share: share.between(lowest, highest + 1e-9))
says("Both calibrated plans lie inside, and 14 days", inside.all(axis=None), len(starts) == 14)
says("the load is always 60", np.allclose(cl.plan_day(long_jobs, steady, cost).vcc[:24], 60))
says(
    "It is lower, and lies under Monday's load of 14",
    mine.vcc.mean().item() < 14 < ours.vcc.mean().item(),
)
empty = {
    name: margins[name][plan.load(one_site).groupby("hour").max()["a1"] < 1e-3]
    for name, plan in forms.items()
}
says(
    "has no margin in the hours that it leaves empty, and the paper's has some in all",
    empty["Three deviations"].max() < 1e-3,
    margins["The paper's, ε = 0.05"].min() > 0.01,
)
