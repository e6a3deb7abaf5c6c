import numpy as np

says("The second wins once", np.allclose(small["λ"], [1, 1, 0.5]))
says("a cautious plan runs work in dearer hours", np.allclose(small.realised_cost, [1, 1, 1.5]))
says("the largest violation falls", scores["max_excess"].median().is_monotonic_decreasing)
realised = scores["realised_cost"].mean()
rise = realised.iloc[-1] - realised.iloc[0]
says("The realised cost rises less than half as much", 0 < rise < (planned[-1] - planned[0]) / 2)
says("most days still have a violation", scores["violated"].mean()["0.01"] > 0.5)
says("The chosen radius is several times the paper's", validated.epsilon >= 0.03)
says("of them still violate", table.iloc[:, 2][validated.epsilon] > 200 * beta)
says(
    "It is 70",
    np.allclose(scaled.schedule.fraction, 0.5),
    np.isclose(scaled.cost, 1000 * tiny.cost),
)
