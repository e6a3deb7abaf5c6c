usual = numbers(plan, unit)
risk = "Violating fresh days (%)"
says(
    "The plan gets cheaper, and four fresh days in five violate",
    few["Planned cost"] < usual["Planned cost"],
    round(few[risk], -1) == 80,
)
says("A larger radius stands in for the missing days", widened[risk] < usual[risk])
says(
    "costs what one without a radius does",
    abs(in_cores["Planned cost"] - no_radius["Planned cost"]) < 0.15,
)
again = make_plan(**defaults | {"unit": 1000, "epsilon": 8})
says("the first plan returns", abs(again.cost / 1000 - plan.cost) < 0.01)
copied = {}
exec(code(beta=0.1, freedom="site", training_days=10), copied)
direct = make_plan(**defaults | {"beta": 0.1, "freedom": "site", "training_days": 10})
says("so you can copy it", copied["plan"].cost == direct.cost)
