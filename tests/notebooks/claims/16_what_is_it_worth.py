says(
    "The two parts add up to the ledger's own figure",
    np.isclose(worth(result)[:2].sum(), 100 * result.savings.saving["feedback_no_vcc", "cost"]),
)
says("Short jobs save the larger share of their carbon", by_length["short"] > by_length["long"])
total = table["Place (%)"] + table["Time (%)"]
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
says("The first site is sunny", swing.idxmax() == signal.columns[0])
