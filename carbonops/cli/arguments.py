"""The commands' arguments. Nothing heavy is imported here."""

import argparse
import shlex
import sys
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import NoReturn

from carbonlib.day import POLICIES, SIMPLE_RULES
from carbonlib.dro import SOLVERS
from carbonops.choices import (
    CONTROLLERS,
    FORECASTS,
    PERIODS,
    SCENARIO_METHODS,
    VARIABLE,
    VCC_SOURCES,
)
from carbonops.cli.flags import add_layouts

Add = Callable[..., argparse.Action]  # a parser's add_argument
REPEATED = {"action": "append", "default": []}
SIGNALS = {**REPEATED, "metavar": "[CLUSTER=]FILE"}


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = make_parser()
    arguments, others = parser.parse_known_args(argv)
    if others and arguments.command != "lab":
        parser.error(f"unrecognized arguments: {' '.join(others)}")
    arguments.jupyter = others
    arguments.typed = shlex.join(["carbonlib", *(sys.argv[1:] if argv is None else argv)])
    return arguments


def _number_or(kind: type, word: str | None) -> Callable[[str], object]:
    """Parse a number, or else the one word; with no word given, any text."""

    def parse(text: str) -> object:
        try:
            return kind(text)
        except ValueError:
            if word in (None, text.lower()):
                return word or text
            raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor {word!r}") from None

    return parse


def _values(text: str) -> tuple[str, list[object]]:
    setting, _, values = text.partition("=")
    parsed = [_number_or(float, None)(one.strip()) for one in values.split(",")] if values else []
    whole = [int(one) if isinstance(one, float) and one.is_integer() else one for one in parsed]
    return setting.strip().replace("-", "_"), whole


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"Error: {message}. See '{self.prog} --help'.\n")


def make_parser() -> _Parser:
    # Flags cannot be abbreviated, so that new ones break no old command.
    parser = _Parser(
        prog="carbonlib", description="Carbon-aware planning for data centres.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=version("carbonlib"))
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, planning: bool = False, scores: bool = False) -> Add:
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if planning:
            sub.usage = "%(prog)s FLEET --loads FILE --signal [CLUSTER=]FILE --out DIR [options]"
            _add_shared(sub.add_argument)
            add_layouts(sub, ["loads", "signal", "price", *(["score"] if scores else [])])
        return sub.add_argument

    add = command("init", "Copy the notebooks and example files to a folder, overwriting nothing.")
    add("folder", metavar="DIR")

    add = command("lab", "Open JupyterLab in a folder. Options such as --port=8890 are passed on.")
    add("folder", nargs="?", default=".", metavar="DIR", help="(the current one)")

    add = command("plan", "Plan a day: a schedule and virtual capacity curves.", planning=True)
    radius = _number_or(float, "auto")
    folds = _number_or(int, "loo")
    add("--after", metavar="PLAN_DIR", help="yesterday's plan, whose deferred work is counted")
    add("--epsilon", type=radius, help="the paper's plan, at this radius in load units, or auto")
    add("--folds", type=folds, default=5, help="folds for --epsilon auto, or loo (5)")
    add("--calibrate", action="store_true", help="calibrate the paper's plan too")

    summary = "Compare a saved plan with the day that then came."
    score = commands.add_parser("score", help=summary, description=summary, allow_abbrev=False)
    score.add_argument("plan", metavar="PLAN_DIR")
    score.add_argument(
        "--loads", required=True, metavar="FILE", help="that day's loads, or a job log"
    )
    add_layouts(score, ["loads"])

    add = command("place", "Add run_hour and cluster to a day's jobs.")
    add("plan", metavar="PLAN_DIR")
    add(
        "--jobs", required=True, metavar="FILE", help="submit_hour, class, volume; in arrival order"
    )
    add("--out", required=True, metavar="FILE", help="the CSV file to write")
    add("--down", **REPEATED, metavar="CLUSTER", help="place nothing there")
    add("--decimal", choices=[".", ","], metavar="MARK", help="for numbers such as 1,234")

    add = command("figures", "Run the notebooks and write their figures.")
    add("numbers", nargs="*", metavar="NUMBER", help="notebooks to run (all)")
    add("-p", "--parameter", nargs=2, **REPEATED, metavar=("NAME", "VALUE"), help="set a parameter")
    add("--out", default="figures", metavar="DIR", help="where to write (figures)")

    add = command(
        "backtest",
        "Replay consecutive days under several policies.",
        planning=True,
        scores=True,
    )
    _add_backtest(add)

    add = command("benchmark", "Set a policy of your own beside the references, on fixed cases.")
    add("policy", nargs="?", metavar="FILE.py:NAME", help="without it, show only the references")
    add(
        "--case",
        action="append",
        metavar="NAME",
        help="embedded, cells, snowflake, helios, kth, atlas or california; may be repeated (all)",
    )
    add("--period", choices=PERIODS, default="test", help="choose constants on tuning (test)")
    add("--out", metavar="DIR", help="where to write the tables and the figure")

    add = command("download", "Fetch the larger public data sets into CARBONLIB_DATA.")
    add(
        "sets",
        nargs="*",
        metavar="SET",
        help="google, helios, snowflake, carbon, kth, atlas or california (all)",
    )

    add = command("slurm", "Make the jobs that opt in on a Slurm cluster wait for clean hours.")
    add(
        "action",
        choices=["init", "run", "lift", "uncap"],
        help="init writes sample settings and units; lift gives back every job and ends the caps; "
        "uncap only ends the caps",
    )
    add("path", type=Path, metavar="PATH", help="config.toml; for init, a folder")
    add("--apply", action="store_true", help="without it, only print what to do")
    return parser


def _add_backtest(add: Add) -> None:
    radius = _number_or(float, "auto")  # the backtest says what to do instead
    add(
        "--epsilon", type=radius, help="robust makes the paper's plan, at this radius in load units"
    )
    add(
        "--vary",
        **REPEATED,
        type=_values,
        metavar="SETTING=VALUE,...",
        help=f"one run for each value, of one of {', '.join(VARIABLE)}",
    )
    add("--days", type=int, help="days to score (all after the history)")
    add("--history", type=int, default=28, metavar="DAYS", help="past days in each plan, or 0 (28)")
    add("--replan-every", type=int, default=24, metavar="HOURS", help="from 1 to 24 (24)")
    add("--no-adapt", action="store_true", help="no adaptive margin on the VCC")
    add("--vcc-from", choices=VCC_SOURCES, help="what feedback plans its VCC on (mean)")
    add("--hard-cap", action="store_true", help="enforce the VCC with queues")
    add("--scenarios", choices=SCENARIO_METHODS, default="recent", help="which past days (recent)")
    add("--load-forecast", metavar="FILE", help="plan on this point forecast plus its past errors")
    add(
        "--move-to-signal", action="store_true", help="move the loads by whole weeks onto its dates"
    )
    add(
        "--forecast",
        **SIGNALS,
        help="signal to plan with, or: typical (default), yesterday, actual (a bound)",
    )
    add(
        "--price-forecast",
        choices=FORECASTS,
        help="actual, if prices are published ahead (typical)",
    )
    add("--no-correct-forecast", action="store_true", help="show policies the forecast untouched")
    add(
        "--score-on",
        **REPEATED,
        metavar="NAME=[CLUSTER=]FILE",
        help="a further signal, which no policy sees; may be repeated",
    )
    add(
        "--policy",
        action="append",
        choices=[*CONTROLLERS, *POLICIES, *SIMPLE_RULES, "all"],
        help="may be repeated (those that suit the loads)",
    )


def _add_shared(add: Add) -> None:
    add("fleet", metavar="FLEET", help="a fleet.toml")
    add("--loads", required=True, metavar="FILE", help="load history, or a job log")
    add("--signal", required=True, **SIGNALS, help="may be repeated")
    add("--out", required=True, metavar="DIR", help="where to write")
    add("--beta", type=float, default=0.2, help="share of days that may exceed the VCC (0.2)")
    add(
        "--uncertainty",
        choices=["deviation"],
        help="the mean plus k deviations, as without --epsilon",
    )
    add("--solver", choices=SOLVERS, type=str.lower, default=SOLVERS[0], help="which to try first")
    add("--start", metavar="TIME", help="first hour, such as '2023-02-22 10:00'")
    add("--price", **SIGNALS, help="weighed in by the fleet's [weights]")
    add("--time-limit", type=float, metavar="SECONDS", help="for each solve")
    add("--workers", type=_number_or(int, None), help="processes, or a Dask address (all cores)")
