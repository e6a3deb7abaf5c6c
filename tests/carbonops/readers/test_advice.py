"""Each refusal that names an option: the option is pasted, and the values must then be right."""

import json
import re
import shlex
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from helpers import one_cluster
from pytest import approx

import carbonlib as cl
from carbonops.cli.arguments import parse
from carbonops.cli.flags import layout_for
from carbonops.readers.loads.reading import read_demand
from carbonops.readers.signal.reading import signal_from

HERE = one_cluster()
HOUR = pd.Timedelta(hours=1)
TIMES = pd.date_range("2024-07-15", periods=48, freq="h", tz="UTC")
NAIVE = TIMES.tz_localize(None)
RISING = np.arange(100, 148)
FINE = pd.date_range("2024-07-15 00:05", periods=48 * 12, freq="5min")
SPRING = pd.date_range("2024-03-30", periods=48, freq="h", tz="UTC")
AUTUMN = pd.date_range("2024-11-03 05:00", periods=25, freq="h", tz="UTC")


@dataclass
class Case:
    """``advice`` is in the message, but for the values after a # sign, which stand for its NAME."""

    input: str
    content: str
    advice: str
    values: object = None
    first: object = TIMES[0]
    given: str = ""


def csv(*parts, **columns):
    return pd.concat(pd.DataFrame(part) for part in parts or [columns]).to_csv(index=False)


def series(**columns):
    return csv(time=TIMES, **columns)


def jobs(**columns):
    """Each hour, a job that should turn out to be of size 8, and to run for an hour."""
    return csv(**{"submit_time": NAIVE, **columns})


def local(times, zone):
    return times.tz_convert(zone).tz_localize(None)


NYISO = csv(
    *(
        {
            "Time Stamp": local(TIMES, "America/New_York").strftime("%m/%d/%Y %H:%M"),
            "Name": name,
            "PTID": number,
            "LBMP ($/MWHr)": RISING + 61752 - number,
            "Marginal Cost Losses ($/MWHr)": 1.5,
            "Marginal Cost Congestion ($/MWHr)": 0,
        }
        for name, number in [("WEST", 61752), ("NORTH", 61755)]
    )
)
HEADLESS = "".join(f"{n}|cpu|{t:%Y-%m-%dT%X}|01:00:00|8\n" for n, t in enumerate(NAIVE, 100))
TWO_RANKS = csv(
    *({"job_id": range(48), "submit": NAIVE, "cpus": 4, "runtime": 1, "rank": n} for n in "ab")
)
SDK = [
    {"location": place, "time": str(time), "rating": int(value) + (place == "A")}
    for place in "AB"
    for time, value in zip(TIMES, RISING, strict=True)
]
EIGHTS = [8] * 48

CASES = {
    "a price headed MW beside a counter": Case(
        "signal", series(MW=RISING, GROUP=1), "--signal-column value=MW"
    ),
    "one beside a part of the time": Case(
        "signal", series(OPR_HR=TIMES.hour + 1, MW=RISING), "--signal-column value=MW"
    ),
    "a demand beside a code": Case(
        "signal", series(demand=5, RRP=RISING), "--signal-column value=RRP"
    ),
    "only a load": Case("signal", series(load=RISING), "--signal-column value=load"),
    "two prices": Case(
        "signal", series(buy_price=1, sell_price=RISING), "--signal-column value=sell_price"
    ),
    "a price beside a fee with a unit": Case(
        "signal", series(**{"fee (EUR/MWh)": 1, "price": RISING}), "--signal-column value=price"
    ),
    "a price beside an intensity": Case(
        "signal",
        series(**{"actual (EUR/MWh)": 1, "forecast (g/kWh)": RISING}),
        "--signal-column 'value=forecast (g/kWh)'",
    ),
    "three prices": Case(
        "signal",
        NYISO,
        "--signal-column 'value=LBMP ($/MWHr)'",
        given="--location here=WEST --timezone America/New_York",
    ),
    "three prices for two places": Case(
        "signal",
        NYISO,
        "--signal-rows Name=WEST",
        given="--signal-column 'value=LBMP ($/MWHr)' --timezone America/New_York",
    ),
    "two locations": Case("signal", json.dumps(SDK), "--location here=LOCATION#B"),
    "two columns for a place": Case(
        "signal",
        series(**{"here (g/kWh) old": 1, "here (g/kWh) new": RISING}),
        "--location here=LOCATION#'here (g/kWh) new'",
    ),
    "two units": Case(
        "signal",
        csv(
            time=TIMES.append(TIMES + 48 * HOUR),
            value=[*RISING, *RISING],
            unit=["g/kWh"] * 48 + ["lbs/MWh"] * 48,
        ),
        "--signal-rows unit=g/kWh",
    ),
    "two times": Case(
        "signal",
        csv(run_time_stamp=NAIVE - 30 * HOUR, valid_time=NAIVE, here=RISING),
        "--signal-column time=valid_time",
    ),
    "a daily stamp beside an hour": Case(
        "signal",
        csv(run=NAIVE.floor("D") - 11 * HOUR, date=NAIVE.date, hour=NAIVE.hour, here=RISING),
        "--signal-column time=hour",
    ),
    "two dates": Case(
        "signal",
        csv(traded=(NAIVE - 24 * HOUR).date, delivered=NAIVE.date, hour=NAIVE.hour, here=RISING),
        "--signal-column day=delivered",
    ),
    "dates beside an unknown count": Case(
        "signal",
        csv(date=NAIVE.date, godzina=NAIVE.hour, here=RISING),
        "--signal-column time=godzina",
    ),
    "no time": Case(
        "signal", csv(k=range(48), here=RISING), "--signal-column time=NAME#k", first=0
    ),
    "stamps from 00:05 to 00:00": Case(
        "signal", csv(time=FINE, here=RISING.repeat(12)), "--signal-stamps end"
    ),
    "stamps from 01:00 to 00:00": Case(
        "loads", csv(time=NAIVE + HOUR, batch=RISING), "--loads-stamps end"
    ),
    "which are starts after all": Case(
        "loads", csv(time=NAIVE + HOUR, batch=RISING), "--loads-stamps start", first=TIMES[1]
    ),
    "hours from 1": Case(
        "signal", csv(hour=range(1, 49), here=RISING), "--signal-stamps end", first=0
    ),
    "dated hours from 1": Case(
        "signal",
        csv(date="2024-07-15", hour=range(1, 13), here=RISING[:12]),
        "--signal-stamps end",
        values=RISING[:12],
    ),
    "a part of a day in periods": Case(
        "signal",
        csv(date="2024-07-15", period=range(1, 25), here=RISING[:12].repeat(2)),
        "--signal-step 30min",
        values=RISING[:12],
    ),
    "half hours headed as hours": Case(
        "signal",
        csv(date=NAIVE.date.repeat(2), hour=[*range(1, 49)] * 2, here=RISING.repeat(2)),
        "--signal-step 30min",
    ),
    "a series counted in seconds": Case(
        "signal", csv(time=range(0, 48 * 3600, 3600), here=RISING), "--signal-step s", first=0
    ),
    "25 hours without a zone": Case(
        "signal",
        csv(date="2024-11-03", HE=range(1, 26), here=RISING[:25]),
        "--signal-timezone ZONE#America/Chicago",
        values=RISING[:25],
        first=AUTUMN[0],
    ),
    "23 hours without a zone": Case(
        "signal",
        csv(
            date=["2024-03-31"] * 23 + ["2024-04-01"] * 24,
            hour=[*range(1, 24), *range(1, 25)],
            here=RISING[:47],
        ),
        "--signal-timezone ZONE#Europe/Madrid",
        values=RISING[:47],
        first=SPRING[23],
    ),
    "a clock change without a zone": Case(
        "loads",
        csv(time=local(SPRING, "Europe/Berlin"), batch=RISING),
        "--timezone ZONE#Europe/Berlin",
        first=SPRING[0],
    ),
    "local time": Case(
        "loads",
        csv(**{"local time": local(TIMES, "Asia/Tokyo"), "batch": RISING}),
        "--loads-timezone ZONE#Asia/Tokyo",
    ),
    "an ambiguous zone": Case(
        "signal",
        csv(**{"time (CST)": local(TIMES, "Asia/Shanghai"), "here": RISING}),
        "--signal-timezone ZONE#Asia/Shanghai",
        given="--timezone Europe/Berlin",
    ),
    "day or month": Case(
        "loads",
        csv(time=[f"02/01/2024 {hour}:00" for hour in range(24)], batch=RISING[:24]),
        "--date-order mdy",
        values=RISING[:24],
        first=pd.Timestamp("2024-02-01", tz="UTC"),
    ),
    "mark or grouping": Case("loads", series(batch="1,234"), "--decimal ,", values=[1.234] * 48),
    "a gap": Case("loads", series(batch=np.where(RISING == 120, np.nan, RISING)), "--fill-gaps"),
    "only an intensity": Case(
        "loads",
        series(**{"class": "batch", "intensity": RISING}),
        "--loads-column value=NAME#intensity",
    ),
    "two loads": Case("loads", series(cpu=RISING, memory=1), "--loads-column value=cpu"),
    "an unknown class": Case(
        "loads", series(**{"class": "x", "value": RISING}), "--class LABEL=CLASS#x=batch"
    ),
    "a second key": Case(
        "loads",
        csv(*({"time": TIMES, "kind": k, "batch": RISING * n} for n, k in enumerate("ab", 1))),
        "--loads-rows kind=a",
    ),
    "a second key to sum over": Case(
        "loads",
        csv(*({"time": TIMES, "kind": kind, "batch": RISING / 2} for kind in "ab")),
        "--loads-column machine=kind",
    ),
    "rows that overlap": Case(
        "loads",
        csv(created_at=NAIVE, finished_at=NAIVE + 2 * HOUR, value=4),
        "--loads-column size=value --loads-column time=created_at "
        "--loads-column start=created_at --loads-column end=finished_at",
        values=[4, *EIGHTS[1:]],
    ),
    "CPU seconds": Case(
        "loads", jobs(runtime=1, cpu=7000, width=8), "--loads-column size=width", EIGHTS
    ),
    "few CPU seconds": Case(
        "loads", jobs(runtime=1, cpu=70, pe=8), "--loads-column size=pe", EIGHTS
    ),
    "two sizes": Case(
        "loads", jobs(runtime=1, cpus=16, cores=8), "--loads-column size=cores", EIGHTS
    ),
    "no size": Case("loads", jobs(runtime=1, n=8), "--loads-column size=n", EIGHTS),
    "no runtime": Case("loads", jobs(size=8, took_s=3600), "--loads-column runtime=took_s", EIGHTS),
    "two runtimes": Case(
        "loads",
        jobs(size=8, duration="04:00:00", elapsed="01:00:00"),
        "--loads-column runtime=elapsed",
        EIGHTS,
    ),
    "a wall time, which may be a limit": Case(
        "loads", jobs(size=8, walltime="01:00:00"), "--loads-column runtime=walltime", EIGHTS
    ),
    "GPUs that few jobs use": Case(
        "loads", jobs(runtime=1, gpus=[1] + [0] * 47, cpus=8), "--loads-column size=cpus", EIGHTS
    ),
    "600 without a unit": Case("loads", jobs(size=48, runtime=600), "--runtime-unit s", EIGHTS),
    "minutes beside a start and an end": Case(
        "loads",
        jobs(size=16, start=NAIVE, end=NAIVE + HOUR / 2, runtime=30),
        "--runtime-unit s or min#--runtime-unit min",
        EIGHTS,
    ),
    "a flag named like a pause": Case(
        "loads", jobs(size=8, runtime=1, suspended=1), "--loads-without suspended", EIGHTS
    ),
    "an empty intensity beside a price": Case(
        "signal", series(intensity=np.nan, price=RISING), "--signal-column value=price"
    ),
    "a stamp of when a job was written down": Case(
        "loads",
        csv(timestamp=NAIVE + HOUR, start=NAIVE, size=8, runtime=1),
        "--loads-column time=start",
        EIGHTS,
    ),
    "runtimes without a unit": Case(
        "loads", jobs(size=8, duration=3600), "--runtime-unit s", EIGHTS
    ),
    "minutes or hours": Case("loads", jobs(size=8, duration="60:00"), "--runtime-unit s", EIGHTS),
    "3.600 seconds": Case("loads", jobs(size=8, runtime_s="3.600"), "--decimal ,", EIGHTS),
    "submissions counted from zero": Case(
        "loads",
        csv(submit=range(0, 48 * 3600, 3600), size=8, runtime=1),
        "--loads-step s",
        values=EIGHTS,
        first=pd.Timestamp("2001-01-01", tz="UTC"),
    ),
    "sacct without a header": Case(
        "loads",
        HEADLESS,
        "--loads-column 'size=column 5'",
        EIGHTS,
        given="--loads-column 'time=column 3' --loads-column 'runtime=column 4'",
    ),
    "rows that may be tasks": Case("loads", TWO_RANKS, "--loads-column task=rank", EIGHTS),
    "rows that are one job": Case("loads", TWO_RANKS, "--loads-column id=job_id", [4] * 48),
}


def read(name, file, flags):
    required = ["plan", "fleet.toml", "--loads", "-", "--signal", "-", "--out", "-"]
    options = layout_for(name, parse([*required, *shlex.split(flags)]))
    if name == "loads":
        return read_demand(file, HERE, options).loads["batch"]
    return signal_from(file, HERE, options).table["here"]


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_following_the_advice_gives_the_right_values(write, name):
    case = CASES[name]
    file = write(case.content)
    advice, _, filled_in = case.advice.partition("#")
    with pytest.raises(cl.InputError, match=re.escape(advice)):
        read(case.input, file, case.given)
    if filled_in.startswith("--"):
        advice = filled_in
    elif filled_in:
        advice = re.sub(
            r"[A-Z=]{4,}$", lambda blank: "=" * (blank[0][0] == "=") + filled_in, advice
        )
    values = read(case.input, file, f"{case.given} {advice}")
    assert values.index[0] == case.first
    assert values.tolist() == approx(list(RISING if case.values is None else case.values))


def test_one_refusal_asks_for_every_open_role(write):
    file = write(csv(at=NAIVE, job_id=range(48), width=8, took="01:00:00"))
    with pytest.raises(cl.InputError) as refusal:
        read("loads", file, "")
    flags = ["--loads-column time=at", "--loads-column size=width", "--loads-column runtime=took"]
    assert all(flag in str(refusal.value) for flag in flags)
    assert "'job_id', such as '0':  the id" in str(refusal.value)
    assert read("loads", file, " ".join(flags)).tolist() == EIGHTS


def test_each_candidate_is_shown_with_a_sample(write):
    with pytest.raises(cl.InputError, match=r"'MW', such as '100'.*\n.*'GROUP', such as '1'"):
        cl.read_signal(write(series(MW=RISING, GROUP=1)), HERE)


FOREIGN = {
    "PBS": "07/15/2024 01:00:00;E;1.head;user=u qtime=1721001600\n",
    "qstat": "Job Id: 1.head\n    Job_Name = x\n",
    "qacct": "=" * 62 + "\nqname        all.q\n",
    "LSF": '"JOB_FINISH" "10.1" 1721005200 1\n',
    "HTCondor": "ClusterId = 1\nQDate = 1721001600\n",
    "completion log": "JobId=1 UserId=u(1) GroupId=g(1) Name=x JobState=COMPLETED\n",
    "daemons": "[2024-07-15T00:00:00.000] _slurm_rpc_submit_batch_job: JobId=1 InitPrio=1\n",
    "squeue": "  JOBID PARTITION     NAME     USER ST       TIME  NODES\n",
    "YAML": "meta:\n  plugin: x\n  Slurm:\n    release: 22\n",
}


@pytest.mark.parametrize("kind", FOREIGN)
def test_a_log_that_we_do_not_read_is_named_with_an_export_that_we_do(write, kind):
    with pytest.raises(cl.InputError, match=kind) as refusal:
        cl.read_loads(write(FOREIGN[kind]), HERE)
    message = str(refusal.value)
    if "sacct -" in message:
        header = message.rpartition(" ")[2].replace(",", "|")
        row = "1|cpu|{0}T00:00:00|{0}T00:00:00|{0}T01:00:00|01:00:00|02:00:00|8|cpu=8|COMPLETED"
    else:
        header = ",".join(re.findall(r"\b(submit_time|size|runtime_s) \(", message))
        row = "1721001600,8,3600"
    export = write(f"{header}\n{row.format('2024-07-15')}\n")
    assert cl.read_loads(export, HERE)["batch"].to_dict() == {TIMES[0]: 8}
