import numpy as np

says(
    "the line that says how each file was understood",
    [note[:14] for note in notes] == ["Read loads.csv", "Read signal.cs"],
)
says("up to a third of the days are held out", "on 19 held-out days" in str(plan))

days = cl.to_days(loads)
mean_day = pd.concat(dict.fromkeys(range(5), days.groupby("hour").mean()), names=["day"])
alike = cl.plan_day(fleet, mean_day, signal, epsilon=0)
says(
    "The room above them is the price of days that differ",
    plan.vcc.sum().sum() > 1.05 * plan.load(mean_day).sum().sum() / 5,
    np.isclose(alike.vcc.sum().sum(), alike.load(mean_day).sum().sum() / 5, rtol=1e-3),
    alike.cost < plan.cost,
)

hourly = signal.table["b2"].to_numpy()[: len(plan.vcc)]
is_clean = hourly < hourly.mean()
is_empty = plan.vcc["b2"].to_numpy() < 0.05
level = cl.plan_day(fleet, loads, signal.table.assign(b2=hourly.mean()), **settings)
says(
    "b2 works in its clean hours and is mostly empty in the others",
    not is_empty[is_clean].any(),
    is_empty[~is_clean].mean() > 0.5,
    level.vcc["b2"].min() > 0.05,
)

says("on 4 days of 12", np.isclose(table.violating_days["robust"], 4 / 12), beta == 0.2)
shares = []
for seed in range(20):
    order = np.random.default_rng(seed).permutation(60)
    past = pd.concat(dict(enumerate(days.loc[day] for day in order[:48])), names=["day"])
    trial = cl.plan_day(fleet, past, signal, **settings)
    shares.append(trial.score(days.loc[order[48:]]).violating_days)
says("shuffle the days, repeat, and the mean share is near", abs(np.mean(shares) - beta) < 0.07)

run = cl.backtest(
    fleet, loads, signal.table[:24], days=4, history=14, policies=["robust"], workers=1
)
says(
    "work put off past midnight finds the clusters empty",
    plan.vcc[24:].sum().sum() > 0.2 * plan.vcc.sum().sum(),
    run.savings.saving["robust", "cost"]
    < 1 - table.realised_cost["robust"] / table.realised_cost["no_shifting"],
)
says("`read_plan` open the plan", cl.read_plan(folder).cost == plan.cost)

says("it is the same in any unit", np.isclose(growth[None], 1000, rtol=1e-4))
says("The paper's grows by less", growth[0.008] < 995)
