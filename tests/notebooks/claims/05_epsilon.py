on_either_side = [cl.plan_day(one, one_day, two_hours, beta=0.2, epsilon=e) for e in (0.06, 0.07)]
says(
    "The second wins once",
    np.allclose([plan.schedule.fraction.max() for plan in on_either_side], [1, 0.5]),
    np.allclose([plan.cost for plan in on_either_side], [1 + 3 * 0.3, 1.5 + 1.5 * 0.35]),
)
says("runs work in dearer hours", np.isclose(tiny.score(one_day).realised_cost, 1.5))
says("The largest violation falls", scores["max_excess"].median().is_monotonic_decreasing)
largest = np.array([plan.schedule.fraction.max() for plan in plans.values()])
cost_of_a_unit = plans[0].signal.table.sum(axis=None) + peak_cost * len(fleet.clusters)
margin = largest[-1] * epsilons[-1] / beta * cost_of_a_unit
says("most of that rise is margin", margin > (planned[-1] - planned[0]) / 2)
rise = (scores["realised_cost"].mean() - scores["realised_cost"]["0"].mean()).to_numpy()
says("The realised cost rises less than half as much", rise[-1] < (planned[-1] - planned[0]) / 2)
says("only once the plan starts to spread its work", ((rise > 0.1) == (largest < 0.99)).all())
says("most days still have a violation", scores["violated"].mean()["0.01"] > 0.5)
says(
    "choose the smallest radius whose share is at most",
    np.isclose(by_hand, library),
    by_hand <= beta < held_out_share(epsilons[epsilons.index(chosen) - 1]),
)
says("The chosen radius is six times the paper's", chosen == 0.06)
says("60% of them still violate", np.isclose(later, 0.6))
says(
    "It is 70",
    np.allclose(scaled.schedule.fraction, 0.5),
    np.isclose(scaled.cost, 1000 * tiny.cost),
)
