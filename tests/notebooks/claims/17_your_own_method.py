saved = 100 * result.savings.saving.unstack()
ours = ["robust", "feedback_no_vcc"]
says(
    "it cuts emissions by 7%, and they by 5%",
    round(saved.emissions_kg["Cleanest third"]) == 7,
    (saved.emissions_kg[ours].round() == 5).all(),
)
says("the peaks rise sixfold", round(1 - saved.peak["Cleanest third"] / 100) == 6)
says("the total cost is far worse than doing nothing", saved.cost["Cleanest third"] < -50)
for label in unseen:
    paper = scores.loc[label, "The paper's, by radius"]
    bound = scores.loc[label, "Mean and variance, by k"]
    at_same_cost = np.interp(bound.planned_cost, paper.planned_cost, paper.violating_days)
    says("At the same cost it violates on fewer days", (bound.violating_days < at_same_cost).all())
no_radius = plans["The paper's, by radius"][0]
says(
    "lands on the paper's plan without a radius",
    np.isclose(plans["Worst sample"][0].cost, no_radius.cost, rtol=1e-4),
)
says("That plan covers every training day already", no_radius.score(train).violating_days == 0)
says(
    "Most of the loss is gone, but it still costs more than no shifting",
    saved.cost["Cleanest two thirds"] / 2 < 100 * improved["cost"] < 0,
)
