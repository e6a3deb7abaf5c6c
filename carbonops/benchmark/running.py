"""Entering a policy in the benchmark."""

from collections.abc import Iterable, Mapping
from copy import deepcopy
from typing import Any

import pandas as pd

from carbonlib.errors import InputError, check_choice, listing
from carbonlib.notices import progress, quietly
from carbonops.benchmark.cases import CASES, Arguments
from carbonops.benchmark.references import read_references, summary
from carbonops.benchmark.result import Benchmark
from carbonops.choices import PERIODS
from carbonops.policies.policy import PolicyFunction
from carbonops.replay.backtest import backtest
from carbonops.replay.entrants import BASELINE

LABEL = "yours"  # of a policy that is given without one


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
        cases: From ``"embedded"``, ``"cells"``, ``"helios"``, ``"kth"``, ``"atlas"`` and
            ``"california"``. Default: all. Only the first runs without the downloads.
        period: Choose your policy's constants on ``"tuning"``, which has no references, and report
            it on ``"test"``.
    """
    check_choice("period", period, PERIODS)
    names = _case_names(cases)
    references = read_references().loc[names]
    policies = _labelled(policy, taken=references.index.unique("policy"))
    if not policies and period == "tuning":
        raise InputError("The tuning period has no references to show. Give a policy.")

    inputs = {name: _inputs(name, period) for name in names if policies}  # before any long work
    backtests = {}
    for name in progress("Cases", iterable=inputs):
        fresh = {label: _fresh(one) for label, one in policies.items()}
        backtests[name] = backtest(**inputs[name], policies=fresh)

    tables = {}
    for name in names:
        parts = [summary(backtests[name])] if policies else []
        if period == "test":
            parts = [*(own.drop(BASELINE) for own in parts), references.loc[name]]
        tables[name] = pd.concat(parts).assign(version=CASES[name].version)
    return Benchmark.of(tables, period, backtests)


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


def _inputs(name: str, period: str) -> Arguments:
    try:
        with quietly():
            return CASES[name].arguments(period)
    except InputError as error:
        raise InputError(
            f"The case {name!r} cannot be run: {error} 'carbonlib download' fetches all that the "
            "cases need, and --case embedded (cases='embedded') needs nothing."
        ) from None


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
