"""Made-up files in layouts that people really have, each with its right hourly values."""

import json
import shlex

import pandas as pd
import pytest
from helpers import ROOT, one_cluster
from pytest import approx

import carbonlib as cl
from carbonops.cli import commands
from carbonops.readers.layout.jobs import is_job_log
from carbonops.readers.layout.known import EXPORTS, read_export
from carbonops.readers.layout.record import Layout
from carbonops.readers.names import standard_unit

READING = ROOT / "tests" / "faults" / "reading"
# What stops these commands is named, and the option that the message gives settles it.
REFUSED = {
    "cloudwatch_json": None,
    "empty_intensity_column": None,
    "entsoe_xml": None,
    "grafana_formatted": None,
    "hours_across_columns": None,
    "pbs_accounting": None,
    "prometheus_counter": None,
    "sacct_json": None,
    "sacct_steps_without_id_or_name": None,
    "sacct_without_submit": None,
    "sge_accounting": None,
    "arrival_and_length_is_a_job_log": [
        "--loads-column",
        "runtime=length",
        "--loads-step",
        "1h",
        "--runtime-unit",
        "h",
    ],
    "gpu_column_of_zeros": ["--loads-column", "size=cpu_num"],
    "skipped_hour_left_blank": ["--timezone", "Europe/Dublin"],
    "gpu_trace_acme": ["--runtime-unit", "s"],
    "local_time_spring_gap": ["--timezone", "Europe/Berlin"],
    "one_column_for_each_pod": ["--class", "*=work"],
    "pod_that_comes_and_goes": ["--zero-gaps"],
    "runtime_in_milliseconds": ["--runtime-unit", "ms"],
    "semicolons_with_grouped_thousands": ["--decimal", "."],
    "watttime_csv": ["--unit", "lbs/MWh"],
}


@pytest.mark.parametrize("name", sorted(folder.name for folder in READING.iterdir()))
@pytest.mark.slow
def test_the_command_reads_the_right_values(name, command, tmp_path, monkeypatch, caplog):
    def planning(fleet, loads, signal, **settings):
        read.update(loads=loads.loads["work"], signal=signal.table["site"], unit=signal.unit)
        return plan_day(fleet, loads, signal, **settings)

    known, read = json.loads((READING / name / "expected.json").read_text("utf-8")), {}
    plan_day = commands.cl.plan_day
    monkeypatch.setattr(commands.cl, "plan_day", planning)
    monkeypatch.chdir(READING / name)
    arguments = [*shlex.split(known["command"])[1:-1], tmp_path]
    if name in REFUSED:
        status, _, error = command(*arguments)
        assert status == 1 and known["or_refuse_naming"] in error
        if REFUSED[name] is None:
            return
        assert REFUSED[name][0] in error
    assert command(*arguments, *REFUSED.get(name, []))[::2] == (0, "")
    hours = pd.date_range(known["first_hour"], periods=len(known["hourly_values"]), freq="h")
    assert read[known["is"]].reindex(hours).tolist() == approx(known["hourly_values"])
    if "unit" in known and known["is"] == "signal":
        assert read["unit"] == standard_unit(known["unit"])[0]
    assert f"Read {known['input']}: " in caplog.text


@pytest.mark.parametrize("name", EXPORTS)
@pytest.mark.slow
def test_each_known_layout_has_a_sample_that_needs_no_option(name, caplog):
    """100 and 200 from 10:00 and 11:00 UTC; or a job of size 8 that runs from 10:00 for an hour."""
    (sample,) = (ROOT / "tests" / "carbonops" / "readers" / "layouts").glob(f"{name}.*")
    first = pd.Timestamp("2024-05-01 10:00Z")
    if is_job_log(read_export(sample), one_cluster(), Layout(input="signal")):
        log = cl.read_job_log(sample, one_cluster())
        assert log[["submit_time", "size", "runtime"]].to_numpy().tolist() == [[first, 8, 1]]
    else:
        signal = cl.read_signal(sample, one_cluster())
        assert (signal.start, signal.table["here"].tolist()) == (first, [100, 200])
    assert f" {name} " in caplog.messages[-1].replace("(", " ")
