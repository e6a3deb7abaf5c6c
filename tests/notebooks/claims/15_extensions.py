starts = long_jobs.schedule.assign(day=0).join(
    (day * quarter).stack().rename("s"), on=["day", "submit_hour", "class"]
)
written_out = 0 * long_jobs.vcc
for _, start in starts.iterrows():
    last = start.run_hour + (3 if start["class"] == "global" else 0)
    written_out.loc[start.run_hour : last, start.cluster] += start.fraction * start.s
says("holds its load for $r_c$ hours", np.allclose(written_out, long_jobs.load(day * quarter)))
says("Long jobs change little", abs(long_jobs.cost / base.cost - 1) < 0.01)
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
in_mb = fleet.updated(
    clusters={name: {"resources": {"memory": 6000}} for name in fleet.clusters},
    classes={c: {"uses": {"memory": 8000 if c == "global" else 2000}} for c in fleet.classes},
)
says("the unit cancels", np.isclose(plan(in_mb).cost, memory.cost))


def wait_at(delay_cost):
    batch = {"clusters": ["here"], "max_delay": 2, "delay_cost": delay_cost}
    one = cl.Fleet(clusters={"here": {"capacity": 9}}, classes={"batch": batch})
    return round(cl.plan_day(one, one_day, falling, epsilon=0).score(one_day).mean_delay)


says("waits only for a signal that falls faster", wait_at(9.9) == 2, wait_at(10.1) == 0)
rises = {name: table[emissions][name] / table[emissions].iloc[0] - 1 for name in sweeps}
says(
    "Delay can be given up for under 1% of the emissions",
    rises["delay_cost"].max() < 0.01,
    table["Mean delay (h)"].min() < 0.1,
)
says("each cost 5% to 6%", [round(100 * rise.max()) for rise in rises.values()][:2] == [6, 5])
says("Two curves first dip", sum(rise.min() < -1e-5 for rise in rises.values()) == 2)
feeder = [one.load(train)[["b1", "b2"]].sum(axis=1).max() for one in (custom, base)]
says("a shared feeder", feeder[0] <= 3 < feeder[1])
says("About 2% more", round(100 * (capped.cost / base.cost - 1)) == 2)
says("Belgium is the cleanest site on average", base.signal.table.mean().idxmin() == "b1")

fleet = fleet.updated(clusters=dict.fromkeys(fleet.clusters, {"peak_cost": 0}))
free = {name: [measure(weighted(**{name: x}))[emissions] for x in sweeps[name]] for name in sweeps}
says("with free peaks the dips vanish", all(min(curve) == curve[0] for curve in free.values()))
