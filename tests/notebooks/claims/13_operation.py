import numpy as np

says("so claims to cut it by", np.isclose(single_day, 24 / 34))
says("so no peak can be lower", np.isclose(in_a_row.table.peak["robust"], 1, atol=1e-3))
saved = result.savings.saving.unstack(sort=False).drop("no_shifting")
says(
    "gets most of what perfect foresight could save",
    saved.cost["robust"] > 0.7 * saved.cost["perfect_foresight"],
)
says("does about as well", abs(saved.cost["robust"] - saved.cost["sample_average"]) < 0.005)
says(
    "Greedy cuts emissions by a similar amount",
    abs(saved.emissions_kg["robust"] - saved.emissions_kg["greedy"]) < 0.01,
)
change = result.table.loc["greedy"] - result.table.loc["no_shifting"]
says("loses most of that gain to `peak`", change.peak_cost > -change.signal_cost / 2)
says("stays as it was", abs(change.peak_kw) < 1, change.mean_delay == 0)
says("as the percentile policy does, gains least", saved.cost.idxmin() == "percentile")
says("Every policy raises the sum of the clusters' daily peaks", (saved.peak < 0).all())
says("The plan's own VCC is broken on most days", days.violated_without_margin.mean() > 0.5)
says(
    "the margin more than halves that",
    days.violated.mean() < days.violated_without_margin.mean() / 2,
)
says("greedy's gap is clearly smaller than in one day", gaps["greedy"] < 10)  # there, 13%
says("hardly worse than the plan", 0 < gaps["no_shifting"] - gaps["robust"] < 1)
says("Under a fifth", 0.1 < at_once < 0.2)
