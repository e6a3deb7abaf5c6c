above, dearer, tail = (risks[label].unstack(0) for label in risks)
enough = above.index[above["Like days"] <= 100 * beta].min()
says("a thousand times the radius", 800 * epsilon < distance < 1200 * epsilon)
says("stays under the planned one at every radius", dearer["Like days"].max() <= 100 * beta)
says("a radius of about one variation on like days", 0.5 < enough / variation < 1.5)
says("more than any drawn here on later dates", above["Later dates"].min() > 100 * beta)
says(
    "needs a somewhat larger radius to reach 0",
    tail["Like days"][enough] > 0,
    tail["Like days"].min() < 0,
)
says("about an eighth of their variation", 0.1 < epsilon / variation < 0.15)
says("in which no like day violates", above["Like days"][24 * epsilon] == 0)
like_days = means["Like days"]
says("misses the promise by a wide margin, even on like days", like_days.iloc[0] > 200 * beta)
says(
    "Calibration comes close to it there, for a few per cent of planned cost",
    abs(like_days["Calibrated"] - 100 * beta) < 2 * seen["Like days"]["Calibrated"].sem(),
    1 < extra["Calibrated"] < 6,
)
single = seen["Like days"]["Calibrated"]
says("a single plan can be well above or below", single.min() < 15, single.max() > 25)
says("Cross-validation also keeps the promise on like days", like_days.iloc[1] <= 100 * beta)
says(
    "safer than was asked for, and the dearest",
    like_days["97th percentile"] < 100 * beta,
    means["Planned cost"].idxmax() == "97th percentile",
)
says("On later dates, all four fail", means["Later dates"].min() > 100 * beta)
says("The relative margin is the cheaper", margins["same share"] < margins["same amount"])
says("It does in 4 of 20 cases", abs(exceeds - 0.2) < 0.005)
