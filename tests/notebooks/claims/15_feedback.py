says(
    "more must run before the signal's valley",
    starts.iloc[:11, 1].sum() > starts.iloc[:11, 0].sum() + 5,
)
says("it uses that room instead", starts.iloc[:11, 2].max() > starts.iloc[:11, 1].max() + 0.5)
says("It is more than our LP started", 12 - controller.jobs["size"].sum() > starts.iloc[0, 1])
arrived, tracked, levelled = (load.max() for load in loads.values())
says("makes a peak higher than any in the arrivals", tracked > arrived)
says("levels it over the hours and clusters", levelled < tracked / 1.5)
runnable = saved.drop("perfect_foresight")
says(
    "feedback comes closest to perfect foresight, and beats both tracking and greedy",
    set(runnable.cost.nlargest(2).index) == {"feedback", "feedback_no_vcc"},
)
says("is under a point here", abs(saved.cost["feedback_no_vcc"] - saved.cost["feedback"]) < 1)
says("Best window saves the most carbon", runnable.emissions_kg.idxmax() == "best_window")
says("so its peaks are the highest", saved.peak.idxmin() == "best_window")
ours, tracking = result.table.loc["feedback"], result.table.loc["robust"]
says("lies several times closer to the load", 3 * ours.vcc_above_load < tracking.vcc_above_load)
says(
    "both are broken on three of the ten days",
    ours.violating_days == tracking.violating_days == 0.3,
)
over = loads["Feedback under a VCC"] - result.vcc.loc["feedback", cluster].loc[shown]
says(
    "It fills its VCC, and in the last hour deadlines force it over",
    (over.abs() < 1e-4).mean() > 0.7,
    over.iloc[-1] > 0.1,
)
says(
    "gets most of what perfect foresight could save",
    saved.cost["feedback"] > 0.8 * saved.cost.max(),
)
says(
    "eleven hours' work starts together",
    heaped.argmax() == 18,
    np.isclose(heaped.max(), 11, atol=1e-3),
)
