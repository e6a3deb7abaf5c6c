import numpy as np

says("the queue needs 21 hours to empty", np.isclose(small["Queue"][2] / 0.05, 21))
says("The largest radius gives the shortest queue", queued.max().is_monotonic_decreasing)
valley = signal.table[cluster][:24].idxmin()
says(
    "The queue builds as the cheap hours end",
    (queued.loc[:valley] == 0).all(axis=None),
    (queued.loc[valley + 7] > 30).all(),
)
backlog = runs["ε = 0.008"].excess[cluster]
without_margin = queue_of(
    plans["ε = 0.008"].load(validation)[cluster][day], vcc["ε = 0.008"] - vcc["ε = 0.008"].min()
)
says(
    "only the margin drains it",
    np.allclose(-backlog.diff().loc[21:27], vcc["ε = 0.008"].min(), atol=0.006),
    np.ptp(without_margin[20:28]) < 1e-3,
)
says("At 0.05 that empties it", queued["ε = 0.05"][27] == 0)
says("at 0.001 most of it is still there", queued["ε = 0.001"][27] > 0.8 * queued["ε = 0.001"][19])
says(
    "The formula and the jobs agree closely",
    np.allclose(totals.iloc[0], longest.loc[day], atol=0.04),
)
says("most days are far milder", (longest.median() < longest.loc[day] / 10).all())
late = pd.concat(run.jobs for run in runs.values()).query("missed_deadline and status == 'run'")
says(
    "were planned for the last hour of their window",
    (late.run_hour - late.submit_hour == 10).mean() > 0.9,
)
without_a1 = cl.simulate(plans["ε = 0.008"], jobs, hard_cap=True, down={"a1"})
says(
    "whose VCCs did not allow for it, and the jobs bound to it never run",
    without_a1.queue.a2.max() > 10 * runs["ε = 0.008"].queue.a2.max(),
    (without_a1.jobs.query("`class` == 'a1_only'").status == "unplaced").all(),
)
says("A larger radius shortens them", longest.mean().is_monotonic_decreasing)
with_event = cl.plan_day(*cl.add_demand_response(fleet, train, cluster, 0), signal, epsilon=0.008)
called = cl.simulate(
    with_event, cl.draw_jobs(validation.loc[day].assign(demand_response=1.0), 20), hard_cap=True
)
says(
    "Only through a class with one cluster and no delay",
    all((run.load - plans[name].vcc).max(axis=None) < 1e-3 for name, run in runs.items()),
    (called.load - with_event.vcc).max(axis=None) > 0.5,
)
says("It is 0.2", enough == 0.2, max(queue_of(small["Due"], planned + 0.4)) < 1e-9)
