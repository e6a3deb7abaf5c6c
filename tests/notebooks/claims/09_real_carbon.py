import numpy as np

says(
    "that takes more than eight clean hours", np.allclose([peak_with(7), peak_with(9)], [1, 24 / 9])
)
intensity = plan.signal.table.reset_index(drop=True)
nevada = plan.vcc["a2"]
says("South Carolina is the dirtiest site", intensity.mean().idxmax() == "a1")
says(
    "keeps little more than the work that is bound to it",
    plan.load(train)["a1"].sum() < 1.1 * train["a1_only"].sum(),
)
says(
    "Belgium is the cleanest on average, and takes the most work",
    intensity.mean().idxmin() == "b1",
    plan.vcc.sum().idxmax() == "b1",
)
says(
    "Nevada is nearly empty in its dirtiest hours",
    nevada[intensity["a2"].idxmax()] < nevada.max() / 10,
)
says("Otherwise it runs at a flat ceiling", (nevada > 0.95 * nevada.max()).mean() > 0.5)
says("greedy gets much of the saving", saved["robust"] / 2 < saved["greedy"] < saved["robust"])
says("has the lower peaks", result.table.peak_kw["robust"] < result.table.peak_kw["greedy"])
says(
    "It rises to the capacity of 4, and the plan does chase the sun",
    np.isclose(chasing.vcc["a2"][intensity["a2"].idxmin()], 4, atol=1e-3),
)
