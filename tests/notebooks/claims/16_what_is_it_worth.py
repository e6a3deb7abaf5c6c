says(
    "The totals agree",
    np.isclose(worth(result)["Total (%)"], 100 * result.savings.saving["feedback_no_vcc", "cost"]),
)
total = table["Total (%)"]
spans = total.groupby("setting").max() - total.groupby("setting").min()
says("Utilisation matters most", spans.idxmax() == "utilisation")
says("At 0.3, nearly a third", 30 < total["utilisation", "0.3"] < 33.4)
says("At 0.85 almost none is", abs(total["utilisation", "0.85"]) < 2)
by_delay = table.loc["max_delay"]
says(
    "Most of the saving at two sites is place", (by_delay["Place (%)"] > by_delay["Time (%)"]).all()
)
saved = total["max_delay"]
waits = by_delay["Added delay (h)"]
says("An hour's delay already gives over half", saved["1"] > saved["24"] / 2)
says(
    "adds next to nothing, and doubles the wait",
    saved["24"] - saved["12"] < 1,
    round(waits["24"] / waits["12"]) == 2,
)
says("More sites need not save a larger share", total["sites"].idxmax() == "1")
unshifted = result.jobs.loc["no_shifting"]
work = unshifted.eval("size * runtime").groupby(unshifted.cluster).sum()
says("the sites share the work evenly", work.max() < 1.05 * work.min())

ceilings = 100 * (1 - filled / cleanest.mean())
says("takes the ceiling from 38% to 7%", ceilings[[0, -1]].round().tolist() == [38, 7])
says("already waits nearly the 12 hours", 11 < busy["Unshifted wait (h)"]["0.85"] < 12)
week_before = log.eval("size * runtime")[day < 0].sum() / (7 * 24 * mean_load)
says("a fifth busier than the scored days", round(week_before, 1) == 1.2)
says("it overloads this machine", 0.85 * week_before > 1)
says("Over half", calm["Total (%)"] > ceilings[-1] / 2)
says("The unshifted wait falls to about 4 hours", round(calm["Unshifted wait (h)"]) == 4)
says("the same every day", np.array_equal(signal[24:], signal[:-24]))

# Each cause is taken away in turn: the swing, and then the difference between the sites' means.
real = signal
signal = 0 * real + real.mean()
no_swing = worth(replay(**usual))
alone = worth(replay(**usual | {"sites": 1}))
signal = real - real.mean() + real.mean().mean()
same_means = worth(replay(**usual))
says("is what waiting can gain", abs(no_swing["Time (%)"]) < 0.1, no_swing["Place (%)"] > 5)
says("is what moving a job can gain", abs(same_means["Place (%)"]) < 1, same_means["Time (%)"] > 5)
says(
    "The first site has the largest swing, so waiting alone saves much there",
    swing.idxmax() == real.columns[0],
    abs(alone["Total (%)"]) < 0.1,
)
