says("The cheapest cluster now is `a1`", small.idxmin().tolist() == ["a1", "b2"])
cautious = plans[cautious_beta].schedule
usual = plans[beta].schedule
early = usual.query("`class` == 'global' and submit_hour < 3").groupby("cluster").fraction.sum()
says("the first hours' free work goes to `b2`", early["b2"] / 3 > 0.9)
here = [schedule[schedule.cluster == cluster] for schedule in (cautious, usual)]
says(
    "both plans leave hours 3 to 9 empty",
    all((part.fraction[part.run_hour.between(3, 9)] < 1e-3).all() for part in here),
)
morning = [part[part.submit_hour.between(3, 8)] for part in here]
waits = [
    part.fraction @ (part.run_hour - part.submit_hour) / part.fraction.sum() for part in morning
]
says("work from the morning waits for most or all of its ten hours", min(waits) > 7)
says("spreads each hour's work more thinly", cautious.fraction.max() < usual.fraction.max())
at_once = [part.query("run_hour == submit_hour").fraction.sum() for part in (cautious, usual)]
says("Ours does not", at_once[0] < at_once[1])
says(
    "without it the cost rises by over a third, and without moving by under 5%",
    costs["No delay"] > 4 / 3 * costs["Both"],
    costs["Both"] < costs["No moving"] < 1.05 * costs["Both"],
)
