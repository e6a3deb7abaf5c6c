"""The ``carbonlib`` command. Each subcommand reads files, calls one function and saves."""

import argparse
import sys
from collections.abc import Callable, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, NoReturn

import carbonlib as cl
from carbonlib.core.policies import POLICIES
from carbonlib.core.solvers import SOLVERS
from carbonlib.files.layouts import Options
from carbonlib.files.loads import read_demand
from carbonlib.files.signals import MEASURES, cluster_pairs
from carbonlib.files.text import match
from carbonlib.files.times import read_start
from carbonlib.files.writing import check_folder
from carbonlib.history import METHODS

Arguments = argparse.Namespace


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):  # a console that lacks a name's letters must not crash
        getattr(stream, "reconfigure", dict)(errors="backslashreplace")
    try:
        arguments = _parser().parse_args(argv)
        arguments.run(arguments)
    except (cl.CarbonlibError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    except MemoryError:
        print("Error: out of memory. Use fewer days, classes or workers.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
    return 0


def _plan(a: Arguments) -> None:
    fleet = cl.read_fleet(a.fleet)
    loads = cl.read_loads(a.loads, fleet, **_reading(a))
    plan = cl.plan_day(fleet, loads, **_shared(a, fleet), calibrate=a.calibrate, folds=a.folds)
    plan.save(a.out)
    print(f"{plan}\n\nSaved to {a.out}")


def _place(a: Arguments) -> None:
    plan = cl.read_plan(a.plan)
    placed = cl.read_jobs(a.jobs, plan.fleet, decimal=a.decimal)
    placer = cl.Placer(plan)
    for cluster in a.down:
        placer.mark_down(match(cluster, plan.fleet.clusters) or cluster)
    placed = placer.place_all(placed)
    cl.write_csv(placed, a.out)
    print(f"Placed {placed['cluster'].count()} of {len(placed)} jobs. Saved to {a.out}")


def _backtest(a: Arguments) -> None:
    fleet = cl.read_fleet(a.fleet)
    loads, log = read_demand(a.loads, fleet, Options(**_reading(a)))
    named = a.forecast[0] if a.forecast in (["actual"], ["yesterday"]) else None
    result = cl.backtest(
        fleet,
        loads if log is None else log,
        **_shared(a, fleet),
        days=a.days,
        history=a.history,
        replan_every=a.replan_every,
        adapt=not a.no_adapt,
        hard_cap=a.hard_cap,
        scenarios=a.scenarios,
        load_forecast=a.load_forecast and cl.read_loads(a.load_forecast, fleet, **_reading(a)),
        forecast=named
        or _signal(a.forecast, a, fleet, **_choices(a, fleet), prefer=[*a.prefer, "forecast"])
        or "actual",
        policies=a.policy or POLICIES,
        checkpoint=Path(a.out, "checkpoint"),
    )
    result.save(a.out)
    print(f"{result}\n\nSaved to {a.out}")


def _figures(a: Arguments) -> None:
    check_folder(a.out)
    done = cl.run_notebooks(a.numbers, dict(a.parameter), a.out)
    print(f"Ran {len(done)} of the notebooks. The figures are in {a.out}")


def _download(a: Arguments) -> None:
    files = cl.download(a.sets)
    print(f"{len(files)} files, with checked hashes, are in {files[0].parent}")


def _reading(a: Arguments) -> dict[str, Any]:
    return {name: getattr(a, name) for name in ("timezone", "fill_gaps", "date_order", "decimal")}


def _choices(a: Arguments, fleet: cl.Fleet) -> dict[str, Any]:
    return {"unit": a.unit, "locations": cluster_pairs(a.location, fleet)}


def _shared(a: Arguments, fleet: cl.Fleet) -> dict[str, Any]:
    """The arguments that planning and backtesting have in common."""
    check_folder(a.out)
    return {
        "signal": _signal(a.signal, a, fleet, **_choices(a, fleet), prefer=a.prefer),
        "price": _signal(a.price, a, fleet),
        "start": read_start(a.start, a.timezone, a.date_order),
        **{
            name: getattr(a, name)
            for name in ("beta", "epsilon", "solver", "time_limit", "workers")
        },
    }


def _signal(given: list[str], a: Arguments, fleet: cl.Fleet, **options: Any) -> cl.Signal | None:
    return cl.read_signal(given, fleet, **options, **_reading(a)) if given else None


def _number_or(kind: type, word: str | None) -> Callable[[str], Any]:
    """Parse a number, or else the one word; with no word given, any text."""

    def parse(text: str) -> Any:
        try:
            return kind(text)
        except ValueError:
            if word in (None, text.lower()):
                return word or text
            raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor {word!r}") from None

    return parse


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)  # so that new flags break no old command

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"Error: {message}. See '{self.prog} --help'.\n")


def _parser() -> _Parser:
    parser = _Parser(prog="carbonlib", description="Carbon-aware planning for data centres.")
    parser.add_argument("--version", action="version", version=version("carbonlib"))
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(run: Callable[[Arguments], None], summary: str) -> Callable[..., Any]:
        sub = commands.add_parser(run.__name__[1:], help=summary, description=summary)
        sub.set_defaults(run=run)
        return sub.add_argument

    add = command(_plan, "Plan a day: a schedule and virtual capacity curves.")
    _add_shared(add)
    add(
        "--epsilon",
        type=_number_or(float, "auto"),
        default=0.008,
        help="radius in load units, or auto (0.008)",
    )
    add(
        "--folds",
        type=_number_or(int, "loo"),
        default=5,
        help="folds for --epsilon auto, or loo (5)",
    )
    add("--calibrate", action="store_true", help="bound the chance of a violating day by beta")

    add = command(_place, "Add run_hour and cluster to a day's jobs.")
    add("plan", metavar="PLAN_DIR")
    add(
        "--jobs",
        required=True,
        metavar="FILE",
        help="submit_hour, class and volume, in order of arrival",
    )
    add("--out", required=True, metavar="FILE", help="the CSV file to write")
    add("--down", action="append", default=[], metavar="CLUSTER", help="place nothing there")
    add("--decimal", choices=[".", ","], metavar="MARK", help="for numbers such as 1,234")

    add = command(_figures, "Run the notebooks and write their figures.")
    add("numbers", nargs="*", metavar="NUMBER", help="notebooks to run (all)")
    add(
        "-p",
        "--parameter",
        nargs=2,
        action="append",
        default=[],
        metavar=("NAME", "VALUE"),
        help="set a parameter",
    )
    add("--out", default="figures", metavar="DIR", help="where to write (figures)")

    add = command(_backtest, "Replay consecutive days under the planner and the baselines.")
    _add_shared(add)
    add("--epsilon", type=float, default=0.008, help="radius in load units (0.008)")
    add("--days", type=int, help="days to replay (all after the history)")
    add("--history", type=int, default=28, metavar="DAYS", help="past days in each plan (28)")
    add("--replan-every", type=int, default=24, metavar="HOURS", help="from 1 to 24 (24)")
    add("--no-adapt", action="store_true", help="no adaptive margin on the VCC")
    add("--hard-cap", action="store_true", help="enforce the VCC with queues")
    add("--scenarios", choices=METHODS, default="recent", help="which past days (recent)")
    add("--load-forecast", metavar="FILE", help="plan on this point forecast plus its past errors")
    add(
        "--forecast",
        action="append",
        default=[],
        metavar="[CLUSTER=]FILE",
        help="signal to plan with, or: actual (default), yesterday",
    )
    add("--policy", action="append", choices=POLICIES, help="may be repeated (all)")

    add = command(_download, "Fetch the larger public data sets into CARBONLIB_DATA.")
    add("sets", nargs="*", metavar="SET", help="google, helios or carbon (all)")
    return parser


def _add_shared(add: Callable[..., Any]) -> None:
    add("fleet", metavar="FLEET", help="a fleet.toml")
    add("--loads", required=True, metavar="FILE", help="load history, or a job log")
    add(
        "--signal", required=True, action="append", metavar="[CLUSTER=]FILE", help="may be repeated"
    )
    add("--out", required=True, metavar="DIR", help="where to write")
    add("--beta", type=float, default=0.2, help="share of worst days (0.2)")
    add(
        "--solver",
        choices=SOLVERS,
        type=str.lower,
        default=SOLVERS[0],
        help="the other is the fallback",
    )
    add("--start", metavar="TIME", help="first hour, such as '2023-02-22 10:00'")
    add("--timezone", metavar="ZONE", help="of --start and of stamps that name none (UTC)")
    add(
        "--price",
        action="append",
        default=[],
        metavar="[CLUSTER=]FILE",
        help="weighed in by the fleet's [weights]",
    )
    add("--prefer", action="append", default=[], choices=MEASURES, help="(life-cycle, actual)")
    add(
        "--location",
        action="append",
        default=[],
        metavar="CLUSTER=NAME",
        help="in a signal file with several",
    )
    add("--unit", help="of a signal table whose header has none, such as g/kWh")
    add("--fill-gaps", action="store_true", help="interpolate missing hours")
    add("--date-order", choices=["dmy", "mdy"], help="for dates such as 01/02/2024")
    add("--decimal", choices=[".", ","], metavar="MARK", help="for numbers such as 1,234")
    add("--time-limit", type=float, metavar="SECONDS", help="for each solve")
    add(
        "--workers",
        type=_number_or(int, None),
        help="processes, or a Dask scheduler's address (all cores)",
    )
