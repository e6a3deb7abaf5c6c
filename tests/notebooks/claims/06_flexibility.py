import numpy as np

says("The cheapest cluster now is `a1`", small.idxmin().tolist() == ["a1", "b2"])
known = cl.plan_day(examples.fleet(peak_cost=0, capacity=99), train.loc[[0]], signal, epsilon=0)
first = known.schedule.query("`class` == 'global' and submit_hour == 0 and fraction > 0.999")
says(
    "the work should go to `b2`, and wait for its valley",
    first[["cluster", "run_hour"]].values.tolist() == [["b2", rho.b2[:11].idxmin()]],
)
cautious = plans[cautious_beta].schedule
usual = plans[beta].schedule
early = (
    smooth.schedule.query("`class` == 'global' and submit_hour < 2")
    .groupby("cluster")
    .fraction.sum()
)
says("The first hours' free work goes to `b2`", early["b2"] / 2 > 0.9)
sent = smooth.schedule[smooth.schedule["class"].isin(names)]
when_sent, when_run = (
    rho.values[sent[hour], rho.columns.get_indexer(sent.cluster)]
    for hour in ("submit_hour", "run_hour")
)
says(
    "A cluster is sent work *before* its valley",
    sent.fraction @ when_run < 0.8 * sent.fraction @ when_sent,
)


def changes(schedule):
    shares = schedule.pivot_table(
        "fraction", "submit_hour", ["class", "cluster"], "sum", observed=True
    )
    return shares.fillna(0).diff().abs().sum().sum()


says(
    "a far smoother schedule costs under 0.1% more",
    changes(smooth.schedule) < changes(usual) / 2,
    dearer < 0.001,
)
here = [schedule[schedule.cluster == cluster] for schedule in (cautious, usual)]
says(
    "Both plans leave hours 3 to 9 empty",
    all((part.fraction[part.run_hour.between(3, 9)] < 1e-3).all() for part in here),
)
morning = [part[part.submit_hour.between(3, 9)] for part in here]
waits = [
    part.fraction @ (part.run_hour - part.submit_hour) / part.fraction.sum() for part in morning
]
says("work from those hours waits for most or all of its ten", min(waits) > 7)
says("spreads each hour's work more thinly", cautious.fraction.max() < usual.fraction.max())
says("It runs less at once", at_once(plans[cautious_beta]) < at_once(plans[beta]))
without = [at_once(cl.plan_day(fleet, train, signal, beta=b, epsilon=0)) for b in plans]
says("without a radius, both plans run 30% at once", np.allclose(without, 0.3, atol=0.005))
boxed = fleet.updated(classes={name: {"max_load": most} for name, most in train.max().items()})
in_a_box = [at_once(cl.plan_day(boxed, train, signal, beta=b, epsilon=epsilon)) for b in plans]
says("about as much at once: 26% and 25%", np.allclose(in_a_box, [0.26, 0.25], atol=0.005))
says(
    "without it the cost rises by over a third, and without moving by under 5%",
    costs["No delay"] > 4 / 3 * costs["Both"],
    costs["Both"] < costs["No moving"] < 1.05 * costs["Both"],
)
uneven = (rho + [0.5, 0, 0.5, 0]).reset_index()
apart = {
    name: cl.plan_day(f, train.loc[:19], uneven, epsilon=epsilon).cost for name, f in fleets.items()
}
says(
    "Our clusters all have equally deep valleys",
    np.ptp(rho.min()) < 1e-9,
    apart["No moving"] > 1.15 * apart["Both"],
)
