def has_no_plan(call):
    try:
        call()
    except cl.InfeasibleError:
        return True
    return False


above, dearer, tail = (risks[label].unstack() for label in risks)
enough = above.index[above["Like days"] <= 100 * beta].min()
says("whose plans stay far below the capacity", plan.vcc.max(axis=None) < 2)
says("a thousand times the radius", 800 * epsilon < distance < 1200 * epsilon)
says("at such a radius no plan fits the capacity", has_no_plan(lambda: plan_for(0, distance)))
says("far from even the nearest of 60", apart.min(axis=0).mean() > 0.9 * distance)
says("in that one number they are close", in_excess < distance / 100)
says("on at most 0.1% of days, at any radius", dearer["Like days"].max() < 0.1001)
says("a radius of about one variation", 0.5 < enough / variation < 1.5)
says("the CVaR somewhat more", tail["Like days"][enough] > 0, tail["Like days"].min() < 0)
says("Later dates need more than any drawn here", above["Later dates"].min() > 100 * beta)
says("about an eighth of their variation", 0.1 < epsilon / variation < 0.15)
says(
    "three variations, at which no like day violates",
    round(24 * epsilon / variation) == 3,
    plan_for(0, 24 * epsilon).score(like).violating_days == 0,
)
says("We plan on 41 days and hold out $n = 19$", library.days == 19)
says(
    "The library's scale is a share of the VCC",
    np.isclose(m, library.margin, rtol=1e-3),
    np.allclose(v + m * relative, plan_for(0, epsilon, True).vcc, atol=1e-3),
)
like_days, single = means["Like days"], seen["Like days"]["Calibrated"]
says("misses the promise by a wide margin, even on like days", like_days.iloc[0] > 200 * beta)
says(
    "Calibration and cross-validation keep it there, for 2% to 3% of planned cost",
    like_days["Calibrated"] < 100 * beta + single.sem(),
    like_days.iloc[1] <= 100 * beta,
    extra.iloc[1:3].between(2, 3).all(),
)
says("single plans range from 10% to 30%", round(single.min()) == 10, round(single.max()) == 30)
says(
    "safer than was asked for, and the dearest",
    like_days["97th percentile"] < 100 * beta,
    means["Planned cost"].idxmax() == "97th percentile",
)
says("On later dates, all four fail", means["Later dates"].min() > 100 * beta)
says("Those are 2% busier", round(later.mean(axis=None) / like.mean(axis=None), 2) == 1.02)
raw, level, hourly = (plans["Calibrated"][0].score(d).violating_days for d in rescaled.values())
says("The level explains only a fifth", round((raw - level) / (raw - beta), 1) == 0.2)
says("with each hour's mean matched, 45% still violate", round(hourly, 2) == 0.45)
says("At 1.35 it cannot do so in full", "of the room" in " ".join(promise(capacity=1.35)[0].notes))
says("at 1.3 no plan exists", has_no_plan(lambda: promise(capacity=1.3)))
says("Yes, but by under 1%", 0 < amount / share - 1 < 0.01)
