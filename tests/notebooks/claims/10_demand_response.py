says("So it holds half", np.allclose(list(held.values()), [0.25, 0.5, 1, 1]))
longest = queues.max()
says("both reserves absorb most or all of the event", longest.iloc[1:].max() < longest.iloc[0] / 2)
added = pd.Series({name: plan.cost for name, plan in plans.items()}) - plans["No reserve"].cost
says("the learnt one costs far less", 0 < added["Learnt reserve"] < added["Uniform reserve"] / 4)
says("a queue forms and lasts for hours", (queues["No reserve"] > 0).sum() > 3)
says("That removes the padding", added["Uniform reserve"] < added["Uniform, no max_load"])
says(
    "Only the uniform one",
    at_noon["Uniform reserve"] < at_noon["Learnt reserve"] / 4,
    at_noon["Learnt reserve"] > longest["Learnt reserve"],
)
