"""Flags typed into notebook 11 mean what they mean to the command."""

import inspect
import shlex

import pytest

import carbonlib as cl
from carbonops.cli.arguments import parse
from carbonops.cli.flags import keywords_in, layout_for
from carbonops.readers.layout.record import Layout

FLAGS = (
    "--fill-gaps --date-order dmy --timezone UTC+2 --signal-timezone Europe/Paris --class 'a=b=c' "
    "--loads-column 'time=sent at' --loads-rows site=a --loads-rows site=b --prefer direct"
)


def test_flags_become_the_readers_keywords():
    shared = {"fill_gaps": True, "date_order": "dmy"}
    keywords = keywords_in(FLAGS)
    assert keywords["start"] == {"timezone": "UTC+2", "date_order": "dmy"}
    assert keywords["signal"] == shared | {"timezone": "Europe/Paris", "prefer": ["direct"]}
    assert keywords["loads"] == shared | {
        "timezone": "UTC+2",
        "classes": {"a=b": "c"},
        "columns": {"time": "sent at"},
        "rows": {"site": ["a", "b"]},
    }
    arguments = parse(["plan", "f", "--loads=l", "--signal=s", "--out=o", *shlex.split(FLAGS)])
    for name, reader in {"loads": cl.read_loads, "signal": cl.read_signal}.items():
        assert layout_for(name, arguments) == Layout.of(name, keywords[name])
        assert set(keywords[name]) < set(inspect.signature(reader).parameters)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("fill-gaps", "'fill-gaps' is no flag.*--fill-gaps"),
        ("--beta 0.1", "'--beta' is no flag"),
        ("--class 'a=b", "No closing quotation"),
        ("--date-order ymd", "invalid choice"),
        ("--class a", "no equals sign"),
    ],
)
def test_a_bad_flag_is_refused_with_its_cause(flags, cause):
    with pytest.raises(cl.InputError, match=cause):
        keywords_in(flags)


def test_a_mistyped_keyword_is_named(fleet):
    with pytest.raises(cl.InputError, match="Did you mean 'timezone'"):
        cl.read_loads("loads.csv", fleet, time_zone="UTC")
