says("long jobs change little", abs(long_jobs.cost / base.cost - 1) < 0.01)
says("which is three hours longer", len(long_jobs.vcc) == len(base.vcc) + 3)
says(
    "the two clean clusters fill theirs",
    (memory.resource_vcc["memory"].max()[["b1", "b2"]] > 5.99).all(),
)
says("so `b1` takes less work", memory.vcc["b1"].sum() < base.vcc["b1"].sum())
dirtier = base.signal.table["b2"].to_numpy() > base.signal.table["b2"].median()
says(
    "`b2` has to run into its dirtier hours",
    memory.vcc["b2"][dirtier].sum() > base.vcc["b2"][dirtier].sum(),
)
says("waits only for a signal that falls faster", round(waits[9]) == 2, round(waits[11]) == 0)
spans = [curve.max() / curve.min() - 1 for curve in curves.values()]
says("delay can be given up for very little carbon", spans[2] < 0.015)
says("each cost a few per cent", min(spans[:2]) > 0.02, max(spans[:2]) < 0.08)
dips = [curve.min() < curve.iloc[0] * (1 - 1e-5) for curve in curves.values()]
says("Two curves first dip", sum(dips) == 2)
says("give the second site one shared feeder", feeder["with"] <= 3 < feeder["without"])
says("About 2% more", round(100 * (capped.cost / base.cost - 1)) == 2)
