says(
    "The plan is well ahead on every trace, in both settings",
    all(gap.high["paper"] < gap.low["greedy"] for gap in realised.values()),
)
says("lands near 20% or under it on all three", (risks["mean"][:, "cross-validated"] < 0.25).all())
says(
    "happens to suit Snowflake in our unit, and not Helios",
    risks["max"]["snowflake", "paper"] < 0.2 < risks["min"]["helios", "paper"],
)
on_next_days = pd.concat(next_day)
says(
    "Our default plan is near the dashed line",
    (on_next_days["risk", "ratio"][:, "default"] - 0.2).abs().max() < 0.02,
)
tuned = ["cross-validated", "with support", "calibrated"]
says(
    "every form without a forecast is well to its right",
    (next_day["Snowflake"]["risk", "low"][["paper", *tuned]] > 0.2).all(),
)
says(
    "keep the promise too, within their intervals",
    all((next_day[name]["risk", "low"][tuned] < 0.2).all() for name in ("Helios", "KTH")),
)
says(
    "which is the calibrated one",
    all(rows["gap", "ratio"][tuned].idxmin() == "calibrated" for rows in next_day.values()),
)
*_, whole, of_forecast, of_deviations = paired.values()
says("What holds on all three is the cost", (whole.low > 0).all())
says(
    "On Snowflake it is mostly the forecast",
    (of_forecast.ratio.values > of_deviations.ratio.values).tolist() == [True, False, False],
)
saving = benchmark.table.saving
says(
    "gets most of what the paper's plan saves",
    saving["snowflake", "cleanest"] > 0.8 * saving["snowflake", "robust"],
)
says(
    "twice as much as that plan, and no less than feedback",
    round(saving["helios", "cleanest"] / saving["helios", "robust"]) == 2,
    saving["helios", "cleanest"] > saving["helios", "feedback_no_vcc"],
)
against = benchmark.compare("robust").xs("cost", level="measure")
says(
    "more than the paper's on Helios, and less on Snowflake",
    against.saving["helios", "deviation"] > 0 > against.high["snowflake", "deviation"],
)
says(
    "the deviation plan is faster",
    all(by_day(t, "seconds").mean()[["default", "paper"]].idxmin() == "default" for t in TRACES),
)
says(
    "feedback is cheaper than the paper's plan on both",
    (against.low[:, "feedback"][["snowflake", "helios"]] > 0).all(),
)
level = (
    benchmark.compare("carbon_time", "feedback_no_vcc")
    .xs("cost", level="measure")
    .loc[["kth", "atlas"]]
)
says("gets as much as feedback does", (level.low < 0).all(), (level.saving.abs() < 0.005).all())
says(
    "57% of it is bound to one cluster",
    sum(len(one.clusters) == 1 for one in examples.fleet().classes.values()) == 4,
)
says("cheaper in all six halves", (pd.DataFrame(halves) > 0).all(axis=None))
