"""The words that choose a method. This imports nothing, so that ``--help`` can list them at once."""

CONTROLLERS = ("feedback", "feedback_no_vcc", "best_window")  # these need consecutive days
VCC_SOURCES = ("mean", "robust")  # of the curve that feedback promises
FORECASTS = ("actual", "yesterday", "typical")  # of the signal, made from the signal itself
PAST_ALONE = "typical"  # the default, which errs least of those that need no future
SCENARIO_METHODS = ("recent", "weekday")
PERIODS = ("test", "tuning")  # of a case of the benchmark
VARIABLE = ("max_delay", "capacity", "peak_cost", "beta", "epsilon", "replan_every", "forecast")
