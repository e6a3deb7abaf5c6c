"""How soon the command starts, and how soon a large solve stops."""

import signal
import subprocess
import sys
import time
from statistics import median

LARGE_SOLVE = """
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits "ignore"
import carbonlib as cl
from carbonlib import examples as e
problem = e.fleet(sites=50), e.scenarios(sites=50)[0], e.sinusoids(sites=50)
print(flush=True)
try:
    cl.plan_day(*problem, epsilon=0.008, solver={!r})
except KeyboardInterrupt:
    print(flush=True)
"""


def start() -> dict[str, float]:
    def seconds(*arguments: str) -> float:
        began = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        return time.perf_counter() - began

    calls = {
        "carbonlib --help": ["-m", "carbonlib", "--help"],
        "importing cvxpy and pandas": ["-c", "import cvxpy, pandas"],
    }
    return {f"seconds for {k}": median(seconds(*c) for _ in range(5)) for k, c in calls.items()}


def stop() -> dict[str, float]:
    """The longest wait after Ctrl-C at 100 clusters: while building, setting up and iterating."""

    def seconds(solver: str, after: float) -> float:
        command = [sys.executable, "-c", LARGE_SOLVE.format(solver)]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as run:
            assert run.stdout
            run.stdout.readline()
            time.sleep(after)
            run.send_signal(signal.SIGINT)
            began = time.perf_counter()
            run.stdout.readline()
            return time.perf_counter() - began

    return {
        f"seconds to stop {solver}": max(seconds(solver, after) for after in (1, 3, 10, 20))
        for solver in ("clarabel", "highs")
    }
