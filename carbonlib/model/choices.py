"""The words that choose a method. This imports nothing, so that ``--help`` can list them at once."""

POLICIES = ("robust", "sample_average", "percentile", "greedy", "no_shifting", "perfect_foresight")
CONTROLLERS = ("feedback", "feedback_no_vcc", "best_window")  # these need consecutive days
VCC_SOURCES = ("mean", "robust")  # of the curve that feedback promises
SOLVERS = ("clarabel", "highs")  # the faster first
SCENARIO_METHODS = ("recent", "weekday")
MEASURES = ("life-cycle", "direct", "actual", "forecast")
