calm, spread, paid_for = starts.values()
says("dearest in hour 6 and cheapest in hour 18", rho[:24].argmax() == 6, rho[:24].argmin() == 18)
says("too late for the burst", spread[:11].sum() > 12 - 1e-4, calm[:11].sum() < 2)
says("starts 1.9 now", round(spread[0], 1) == 1.9)
says("it uses that room instead", np.isclose(paid_for[0], 4, atol=1e-3))
says("They agree", np.allclose(started, library, atol=5e-3), np.count_nonzero(library) > 8)
says("Both start 8.34", round(started[0], 2) == round(library[0], 2) == 8.34)


def started_in(policy, hour):
    jobs = result.jobs.loc[policy]
    time = jobs.query("scored").submit_time.min() + pd.Timedelta(hours=hour)
    jobs = jobs[(jobs.cluster == cluster) & (jobs.start_time == time)]
    return jobs.assign(waited=(time - jobs.submit_time) / pd.Timedelta(hours=1))


arrived, tracked, levelled = loads.values()
says("makes a peak higher than any in the arrivals", tracked.max() > arrived.max())
says("fixed fractions of several hours' work", started_in("robust", hour).waited.nunique() > 2)
says("Feedback levels the load", levelled.max() < tracked.max() / 1.5)
says("sends more of it elsewhere", levelled.sum() < tracked.sum() / 1.5)
over = levelled - result.vcc.loc["feedback", cluster].loc[shown]
last = started_in("feedback", shown.stop)
allowed = last["class"].map({name: one.max_delay for name, one in fleet.classes.items()})
says(
    "until in the last hour deadlines force it over",
    over.iloc[:-1].max() < 1e-4,
    over.iloc[-1] > 0.1,
    last["size"] @ (last.waited == allowed) > 0.999 * levelled.iloc[-1],
)

saved = 100 * result.savings.saving.unstack(sort=False)
runnable = saved.drop("perfect_foresight")
says(
    "Feedback comes closest to perfect foresight",
    set(runnable.cost.nlargest(2).index) == {"feedback", "feedback_no_vcc"},
)
says("costs under a point", abs(saved.cost["feedback_no_vcc"] - saved.cost["feedback"]) < 1)
says("Best window saves the most carbon", runnable.emissions_kg.idxmax() == "best_window")
says("its peaks are the highest", saved.peak.idxmin() == "best_window")
loose, broken = result.table.vcc_above_load, result.table.violating_days
says("lies several times closer to the load", 3 * loose["feedback"] < loose["robust"])
tracking = ["robust", "sample_average"]
says("is broken half as often", np.allclose(broken[tracking], 2 * broken["feedback"]))
bare = result.table.violating_days_without_margin[["feedback", *tracking]]
says("Without the margin, all three are broken every day", (bare == 1).all())
says("still catching up with these bursts", (broken[tracking] > 2 * beta).all())
says(
    "gets most of what perfect foresight could save",
    saved.cost["feedback"] > 0.8 * saved.cost.max(),
)
says(
    "eleven hours' work starts together",
    heaped.argmax() == 18,
    np.isclose(heaped.max(), 11, atol=1e-3),
)
