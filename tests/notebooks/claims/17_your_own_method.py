import numpy as np

saved = 100 * result.savings.saving.unstack()
ours = ["robust", "feedback_no_vcc"]
thresholds = ["Cleanest third", "Cleanest two thirds"]
says(
    "cuts emissions by 7%, and ours by 5%",
    round(saved.emissions_kg["Cleanest third"]) == 7,
    (saved.emissions_kg[ours].round() == 5).all(),
)
says("the peaks rise sixfold", round(1 - saved.peak["Cleanest third"] / 100) == 6)
says("the total cost is far worse than doing nothing", saved.cost["Cleanest third"] < -50)
says("its peaks cost more than that saves", (saved.cost[thresholds] < 0).all())
says(
    "both of ours cut more than either threshold",
    on_carbon[ours].min() > on_carbon[thresholds].max(),
)
says(
    "Only a share of 1, which never waits, saves anything",
    [label for label in tried if tuning[label] > 0] == ["1"],
)
says(
    "It costs less than that rule, for its peaks are lower, and emits more",
    against.saving["cost"] > 0,
    against.saving["peak"] > 0,
    against.saving["carbon"] < 0,
)
entered = entered.table.loc["embedded"].rename({"Your threshold": "yours"})
says(
    "it is level with greedy",
    entered.added_delay["yours"] < 0.05,
    abs(entered.saving["yours"] - entered.saving["greedy"]) < 0.001,
)
no_radius = plans["The paper's, ε = 0"]
says(
    "lands on the paper's plan without a radius",
    np.isclose(plans["Worst sample"].cost, no_radius.cost, rtol=1e-4),
)
says("covers every training day already", no_radius.score(train).violating_days == 0)
says(
    "Both are broken on twice the share of new days that β allows",
    ((scores.violating_days.iloc[:2] / beta).round() == 2).all(),
)
says(
    "Most of the loss is gone, but it still costs more than no shifting",
    saved.cost["Cleanest two thirds"] / 2 < 100 * improved["cost"] < 0,
)
