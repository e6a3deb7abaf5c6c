"""The placer's throughput, and a long backtest."""

import time
from collections.abc import Callable
from statistics import median

import carbonlib as cl
from carbonlib import examples
from carbonlib.day import POLICIES


def placer() -> dict[str, float]:
    """Jobs per second on one core, under the plan of Figure 3."""
    train, validation = examples.scenarios()
    plan = cl.plan_day(examples.fleet(), train, examples.sinusoids(), epsilon=0.008)
    jobs = cl.draw_jobs(validation.loc[0], per_hour=20_000)
    rows = list(jobs.itertuples(index=False, name=None))

    def one_at_a_time(placer: cl.Placer) -> None:
        place = placer.place
        for hour, job_class, volume in rows:
            place(hour, job_class, volume)

    def rate(run: Callable[[cl.Placer], object]) -> float:
        fresh = cl.Placer(plan)
        began = time.perf_counter()
        run(fresh)
        return len(jobs) / (time.perf_counter() - began)

    slots = plan.schedule.groupby(["submit_hour", "class"]).size()
    return {
        "mean slots": slots.mean(),
        "most slots": slots.max(),
        "jobs per second, one at a time": median(rate(one_at_a_time) for _ in range(5)),
        "jobs per second, in batch": median(rate(lambda p: p.place_all(jobs)) for _ in range(5)),
    }


def backtest() -> dict[str, float]:
    """All six policies over 90 days at the paper's size. The days are draws of Google's shapes."""
    loads = examples.scenarios(train=150)[0]
    began = time.perf_counter()
    table = cl.backtest(
        examples.fleet(),
        loads,
        examples.sinusoids(hours=24),
        history=60,
        epsilon=0.008,
        forecast="actual",
        policies=POLICIES,
    ).table
    gaps = 100 * (table["cost"] / table["cost"]["perfect_foresight"] - 1)
    return {
        "seconds for 90 days": time.perf_counter() - began,
        "violating days, %": 100 * table["violating_days"]["robust"],
        **{f"{name} above perfect foresight, %": gap for name, gap in gaps.items()},
    }
