"""The paper's package stands on its own."""

import subprocess
import sys

STUDY = """
import sys

sys.modules.update(carbonops=None, numba=None, pyarrow=None)  # importing these now fails

import carbonlib as cl
from carbonlib import examples, plots, widgets

fleet = examples.fleet(max_delay=2)
train, unseen = examples.scenarios(train=8, validation=2)
plan = cl.plan_day(fleet, train, examples.sinusoids(), calibrate=True)
jobs = cl.draw_jobs(unseen.loc[0])

assert plan.score(unseen)["realised_cost"] > 0
assert cl.Placer(plan).place_all(jobs)["cluster"].notna().all()
assert cl.simulate(plan, jobs).summary["still_queued"] == 0
assert len(cl.compare(plan, train, unseen, workers=1).table) == 6
plots.save(plan.plot(unseen), sys.argv[1], "plan")
plan.save(sys.argv[1])
assert cl.read_plan(sys.argv[1]).score(unseen).equals(plan.score(unseen))

try:
    cl.backtest
except ImportError:
    print("The wall stood.")
"""


def test_a_whole_study_runs_without_carbonops_numba_or_pyarrow(tmp_path):
    done = subprocess.run([sys.executable, "-c", STUDY, tmp_path], capture_output=True, text=True)
    assert done.stdout == "The wall stood.\n", done.stderr
