import numpy as np

says("the queue needs 21 hours to empty", np.isclose(small["Queue"][2] / 0.05, 21))
says("The largest radius gives the shortest queue", queues.mean().idxmin() == "ε = 0.05")
vcc, _, mean = curves.values()
growth = mean.diff()
falling = (vcc < 0.95 * vcc.max()).loc[12:20]
says("the queue builds late in the valley", (mean.loc[:14].max() < mean.max() / 5).all())
says(
    "goes on growing as the VCC falls",
    (growth[falling.reindex(vcc.index, fill_value=False)].max() > 1).all(),
)
says("at 0.05 it builds only then", mean["ε = 0.05"][vcc["ε = 0.05"] > 3.8].max() < 0.01)
says("At 0.05 that empties it", mean["ε = 0.05"][27] == 0)
says("at 0.001 most of it is still there", mean["ε = 0.001"][27] > 0.8 * mean["ε = 0.001"][19])
says("queues into missed deadlines", (totals.iloc[:, 0] > 0).all())
says("A larger radius shortens them", totals.iloc[:, 2].is_monotonic_decreasing)
says("It is 0.2", enough == 0.2, max(queue_of(small["Due"], planned + 0.4)) < 1e-9)
