"""Entering a policy in the benchmark."""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from typing import Any

import pandas as pd

from carbonlib.errors import InputError, check_choice, listing
from carbonlib.notices import notify, progress
from carbonops.benchmark.cases import CASES, VERSION, Arguments, inputs_of
from carbonops.benchmark.references import TOTALS, by_day, read_days, read_references, summary
from carbonops.benchmark.result import Benchmark
from carbonops.choices import PERIODS
from carbonops.policies.policy import PolicyFunction
from carbonops.replay.backtest import backtest
from carbonops.replay.entrants import BASELINE, BOUND

LABEL = "yours"  # of a policy that is given without one
COLUMNS = [
    *["saving", "low", "high", "share_of_foresight", "carbon_saved", "carbon_low", "carbon_high"],
    *["emissions_kg_saved", "peak_saved", "marginal_saved", *TOTALS],
    *["recorded_delay", "epsilon", "version"],
]


def benchmark(
    policy: PolicyFunction | type | Mapping[str, Any] | None = None,
    *,
    cases: str | Iterable[str] | None = None,
    period: str = "test",
) -> Benchmark:
    """Replay your policy on fixed cases, and set it beside the stored results of the references.

    Args:
        policy: A function from a ``View`` to ``{job id: cluster}``, or ``{label: policy}`` as in
            ``backtest``. Each case gets its own copy of an object, or a new instance of a class.
            With none, the references are shown alone, and nothing is run.
        cases: From ``"embedded"``, ``"cells"``, ``"snowflake"``, ``"helios"``, ``"kth"``,
            ``"atlas"`` and ``"california"``. Default: all whose data is there. Only the first runs
            without the downloads.
        period: Choose your policy's constants on ``"tuning"``, which has no references, and report
            it on ``"test"``.
    """
    check_choice("period", period, PERIODS)
    names = _case_names(cases)
    references = read_references().loc[names]
    policies = _labelled(policy, taken=references.index.unique("policy"))
    if not policies and period == "tuning":
        raise InputError("The tuning period has no references to show. Give a policy.")

    inputs = _available(names, period, insists=cases is not None) if policies else {}
    backtests = {}
    for name in progress("Cases", iterable=inputs):
        fresh = {label: _fresh(one) for label, one in policies.items()}
        backtests[name] = backtest(**inputs[name], policies=fresh)

    stored_days = read_days()
    tables = {}
    days = {}
    for name in backtests or names:
        tables[name] = summary(backtests[name]) if policies else None
        days[name] = by_day(backtests[name]) if policies else None
        if period == "test":
            tables[name] = _beside(tables[name], references.loc[name])
            days[name] = _beside(days[name], stored_days.loc[name])
    return Benchmark(
        table=pd.concat({name: _ranked(rows) for name, rows in tables.items()}, names=["case"]),
        by_day=pd.concat(days, names=["case"]),
        period=period,
        backtests=backtests,
    )


def _beside(own: pd.DataFrame | None, stored: pd.DataFrame) -> pd.DataFrame:
    if own is None:
        return stored
    return pd.concat([own[own.index.get_level_values("policy") != BASELINE], stored])


def _ranked(rows: pd.DataFrame) -> pd.DataFrame:
    share = rows["saving"] / rows["saving"].get(BOUND, float("nan"))
    rows = rows.assign(share_of_foresight=share, version=VERSION).reindex(columns=COLUMNS)
    return rows.sort_values("saving", ascending=False, kind="stable").rename_axis("policy")


def _case_names(cases: str | Iterable[str] | None) -> list[str]:
    if cases is None:
        return list(CASES)
    names = list(cases) if isinstance(cases, Iterable) and not isinstance(cases, str) else [cases]
    for name in names:
        check_choice("case", name, CASES)
    if not names:
        raise InputError(f"cases is empty. Choose from {listing(CASES)}.")
    return [name for name in CASES if name in names]


def _labelled(policy: object, taken: pd.Index) -> Mapping[str, Any]:
    if policy is None:
        return {}
    if callable(policy):
        return {LABEL: policy}
    if not isinstance(policy, Mapping):
        raise InputError(f"policy is {policy!r:.40}. Give a function, or {{label: policy}}.")
    for label, one in policy.items():
        if label in list(taken):
            raise InputError(f"The label {label!r} is that of a reference. Choose another.")
        if isinstance(one, Mapping) and "forecast" in one:
            raise InputError(
                f"{label!r} has a forecast of its own, but each case fixes what policies are told. "
                "Make yours inside the policy, from view.past_signal."
            )
    return policy


def _available(names: list[str], period: str, insists: bool) -> dict[str, Arguments]:
    """The inputs of the cases, before any long work. One that was not asked for by name may lack them."""
    inputs = {}
    for name in names:
        try:
            inputs[name] = inputs_of(name, period)
        except InputError as error:
            if insists:
                raise
            notify(f"{error} It is left out.")
    return inputs


def _fresh(policy: Any) -> Any:
    """So that what it has learnt in one case does not reach the next."""
    if isinstance(policy, Mapping):
        return {key: _fresh(value) if key == "policy" else value for key, value in policy.items()}
    try:
        return policy() if isinstance(policy, type) else deepcopy(policy)
    except Exception as error:
        raise InputError(
            f"Each case needs a fresh policy, but making one raised {type(error).__name__}: {error}. "
            "Give a function, an object that can be copied, or a class that takes no arguments."
        ) from error
