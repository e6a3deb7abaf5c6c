"""The hand-off's signals and configuration. Providers are a server of our own on loopback."""

import json
import threading
import time
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pandas as pd
import pytest
from helpers import ROOT

import carbonlib as cl
from carbonops.slurm import providers
from carbonops.slurm.config import Cluster, read_config
from carbonops.slurm.forecasts import newest_signal, newest_signals, with_stand_ins

NOW, HOUR, TOKEN = pd.Timestamp("2024-05-01 10:05Z"), pd.Timedelta(hours=1), "s3cret-token"
EXAMPLE = ROOT / "deploy" / "slurm" / "config.toml"


def forecast(name, hours, start=NOW):
    times = pd.date_range(start.floor("h"), periods=hours, freq="h").strftime("%Y-%m-%dT%H:%MZ")
    if name == "south":
        return json.dumps(
            {"zone": "BE", "forecast": [{"datetime": t, "carbonIntensity": 90} for t in times]}
        )
    return json.dumps(
        {
            "data": {
                "shortname": "N",
                "data": [{"from": t, "intensity": {"forecast": 90}} for t in times],
            }
        }
    )


@pytest.fixture
def provider(tmp_path, monkeypatch):
    """The example configuration pointed at the server, its replies to come, and the requests seen."""
    replies, seen = [], []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            seen.append((self.path, self.headers["auth-token"]))
            status, body = replies.pop(0)
            if status == "slow":
                body.wait(60)
                return
            if status:
                self.send_response(status)
                self.send_header("Location", f"/elsewhere?key={self.headers['auth-token']}")
                if status == 429:
                    self.send_header("Retry-After", body)
                self.end_headers()
                self.wfile.write(body.encode())

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        config = read_config(EXAMPLE)
        config.state, config.token_file = tmp_path / "state", tmp_path / "token"
        config.clusters["south"] = Cluster(partition="south", zone="BE")
        config.token_file.write_text(TOKEN + "\n")
        for cluster in config.clusters.values():
            cluster.server = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield config, replies, seen
        server.shutdown()


def test_each_provider_is_asked_once_an_hour_for_like_measures(provider):
    config, replies, seen = provider
    replies += [(200, forecast(name, 48)) for name in config.clusters]
    for minutes in (0, 50):
        tables = newest_signals(config, NOW + minutes * HOUR / 60)
    query = "zone=BE&horizonHours=24&disableCallerLookup=true&emissionFactorType=direct"
    assert seen == [
        ("/regional/intensity/2024-05-01T10:00Z/fw48h/regionid/4", None),
        (f"/v4/carbon-intensity/forecast?{query}", TOKEN),
    ]
    assert (config.state / "replies/south/20240501T100500Z.good").exists()
    signal = cl.read_signal(tables, cl.read_fleet(config.fleet))
    assert (signal.table.mean().tolist(), signal.unit) == ([90, 90], "gCO2eq/kWh")


@pytest.mark.parametrize("name", ["north", "south"])
@pytest.mark.parametrize(
    "reply",
    [(200, "{}"), (200, ""), (401, f'{{"error": "bad {TOKEN}"}}'), (302, "moved"), (0, "")],
    ids=["empty JSON", "empty", "refused", "redirected", "dropped"],
)
@pytest.mark.slow
def test_a_bad_reply_falls_back_to_the_last_good_one(provider, name, reply, caplog):
    config, replies, seen = provider
    replies += [reply, (200, forecast(name, 48)), reply]
    with pytest.raises(cl.CarbonlibError, match="no signal yet") as caught:
        newest_signal(config, name, NOW - HOUR)
    good = newest_signal(config, name, NOW)
    for later in (HOUR, 1.1 * HOUR):
        assert newest_signal(config, name, NOW + later).table.equals(good.table)
    assert len(seen) == 3 and "is the last good one, of 20240501T100500Z" in caplog.text
    kept = "".join(file.read_text() for file in (config.state / "replies" / name).iterdir())
    assert name == "north" or TOKEN not in caplog.text + str(caught.value) + kept


@pytest.mark.parametrize(
    ("status", "remedy"),
    [
        (401, "Check the token"),
        (403, "your plan has this zone"),
        (429, "rate limit"),
        (301, "address has changed"),
        (410, "address has changed"),
        (502, "outage"),
        (200, "no forecast"),
    ],
)
def test_a_refusal_names_the_provider_the_status_and_the_remedy(provider, status, remedy):
    config, replies, _ = provider
    replies += [(status, "Go away")] * 3
    with pytest.raises(cl.CarbonlibError) as caught:
        newest_signal(config, "south", NOW)
    message = str(caught.value)
    assert f"Electricity Maps answered HTTP {status}" in message and remedy in message
    assert "xport" not in message and TOKEN not in message


def test_a_brief_failure_is_tried_again_at_once(provider):
    config, replies, _ = provider
    replies += [(502, ""), (429, "1"), (200, forecast("south", 24))]
    assert len(newest_signal(config, "south", NOW).table) == 24


def test_a_provider_that_hangs_is_given_up(provider, monkeypatch):
    config, replies, _ = provider
    monkeypatch.setattr(providers, "TIME_LIMIT", 0.2)
    replies.append(("slow", over := threading.Event()))
    with pytest.raises(cl.CarbonlibError, match="NESO did not answer"):
        newest_signal(config, "north", NOW)
    over.set()


def test_the_settings_can_name_another_version(provider):
    config, replies, seen = provider
    config.clusters["south"].server += "/proxy/v5/"
    replies.append((200, forecast("south", 24)))
    newest_signal(config, "south", NOW)
    assert seen[0][0].startswith("/proxy/v5/carbon-intensity/forecast?")


@pytest.mark.parametrize(("second", "hours"), [(200, 53), (400, 5)])
def test_a_reply_that_stops_at_the_years_end_is_completed_or_called_short(
    provider, caplog, second, hours
):
    config, replies, seen = provider
    eve = pd.Timestamp("2024-12-31 19:05Z")
    replies += [(200, forecast("north", 5, eve)), (second, forecast("north", 49, eve + 4 * HOUR))]
    assert len(newest_signal(config, "north", eve).table) == hours
    assert "/2025-01-01T00:00Z/" in seen[1][0]
    assert ("has only 5 of 48 hours" in caplog.text) == (hours == 5)


def test_the_sample_settings_work_with_no_key(provider, slurm, command, tmp_path, monkeypatch):
    config, replies, seen = provider
    monkeypatch.setattr("carbonops.slurm.providers.NESO", config.clusters["north"].server)
    monkeypatch.setattr(
        "carbonops.slurm.providers.ELECTRICITY_MAPS", config.clusters["north"].server
    )
    monkeypatch.setattr("carbonops.slurm.custody.time", SimpleNamespace(time=NOW.timestamp))
    replies += [(200, forecast("north", 48))] * 2
    slurm.partitions = {"north": {}, "south": {}}
    slurm.submit(Comment="carbon=batch", Partition="north,south", SubmitTime=int(NOW.timestamp()))
    command("slurm", "init", tmp_path / "etc")
    file = tmp_path / "etc" / "config.toml"
    file.write_text(file.read_text().replace("/var/lib/carbonlib", "state"))
    assert command("slurm", "run", file)[0] == 0
    assert [(path.rpartition("/")[2], token) for path, token in seen] == [("4", None), ("12", None)]


def test_a_refused_key_is_explained_in_every_run_and_costs_only_that_signal(provider, caplog):
    config, replies, seen = provider
    replies += [(200, forecast("north", 48)), (401, '{"error": "No access to this endpoint"}')]
    for minutes in (0, 5):
        caplog.clear()
        assert list(newest_signals(config, NOW + minutes * HOUR / 60)) == ["north"]
        (error,) = [record.message for record in caplog.records if record.levelname == "ERROR"]
        assert "needs a paid plan" in error and "No access to this endpoint" in error
    assert len(seen) == 2


@pytest.mark.parametrize(
    ("repeated", "differs"),
    [
        ({}, False),
        ({"emissionFactorType": "direct"}, False),
        ({"emissionFactorType": "lifecycle"}, True),
    ],
)
@pytest.mark.slow
def test_measures_differ_only_if_a_reply_says_so(provider, caplog, repeated, differs):
    config, replies, _ = provider
    south = json.loads(forecast("south", 24)) | repeated
    replies += [(200, forecast("north", 48)), (200, json.dumps(south))]
    newest_signals(config, NOW)
    assert ("cannot be compared" in caplog.text) == differs
    assert ("life-cycle" in caplog.text) == differs
    kept = json.loads(next((config.state / "replies" / "south").glob("*.good")).read_text())
    assert kept == {"emissionFactorType": "direct"} | south


def test_a_signal_that_ended_over_a_day_ago_is_none(provider):
    config, replies, _ = provider
    replies += [(200, forecast("north", 3)), (500, ""), (500, "")]
    for hours in (0, 26):
        newest_signal(config, "north", NOW + hours * HOUR)
    with pytest.raises(cl.CarbonlibError, match="ended over a day ago"):
        newest_signal(config, "north", NOW + 27 * HOUR)


def test_a_missing_signal_is_flat_at_the_worst_of_the_others_and_in_their_unit(provider):
    config, replies, _ = provider
    replies += [(200, forecast("north", 48).replace(": 90", ": 120", 1)), (500, "")]
    tables = with_stand_ins(newest_signals(config, NOW), {"south"}, NOW)
    signal = cl.read_signal(tables, cl.read_fleet(config.fleet))
    assert (signal.table["south"].dropna().tolist(), signal.unit) == ([120] * 24, "gCO2eq/kWh")


def test_a_pause_that_gives_no_reason_is_still_kept(provider):
    config, _, seen = provider
    folder = config.state / "replies" / "north"
    folder.mkdir(parents=True)
    (folder / "pause.json").write_text(f'{{"format_version": 1, "until": {NOW.timestamp() + 1}}}')
    with pytest.raises(cl.CarbonlibError, match="no signal yet"):
        newest_signal(config, "north", NOW)
    assert not seen


@pytest.mark.parametrize("name", ["north", "south"])
def test_the_usable_part_of_a_reply_is_kept(provider, name):
    config, replies, _ = provider
    before, _, after = forecast(name, 15).partition(": 90")
    replies.append((200, f"{before}: 90{after.replace(': 90', ': null', 1)}"))
    assert newest_signal(config, name, NOW).table[name].tolist() == [90] * 15


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_obeyed(provider, as_date):
    wait = formatdate(time.time() + 10800, usegmt=True) if as_date else "10800"
    config, replies, seen = provider
    replies += [(200, forecast("north", 48)), (429, wait), (200, forecast("north", 48))]
    for hours, requests in [(0, 1), (1, 2), (2, 2), (3.9, 2), (4, 3)]:
        newest_signal(config, "north", NOW + hours * HOUR)
        assert len(seen) == requests


@pytest.mark.parametrize(
    ("hours", "later", "is_stale"), [(48, 5, False), (48, 7, True), (3, 4, True)]
)
def test_a_stale_signal_is_an_error(provider, caplog, hours, later, is_stale):
    config, replies, _ = provider
    replies += [(200, forecast("north", hours)), (500, "")]
    newest_signal(config, "north", NOW)
    newest_signal(config, "north", NOW + later * HOUR)
    assert any(record.levelname == "ERROR" for record in caplog.records) == is_stale


def test_old_replies_are_thinned_to_one_a_day(provider):
    config, replies, _ = provider
    folder = config.state / "replies" / "north"
    folder.mkdir(parents=True)
    names = ["0101T000000Z.good", "0430T000000Z.good", "0430T010000Z.rejected"]
    for name in [*names, "0101T010000Z.good", "0102T000000Z.rejected"]:
        (folder / f"2024{name}").touch()
    replies.append((200, forecast("north", 48)))
    newest_signal(config, "north", NOW)
    assert sorted(file.name[4:] for file in folder.iterdir()) == [*names, "0501T100500Z.good"]


def test_a_released_configuration_opens_with_notes(caplog):
    caplog.set_level("INFO")
    config = read_config(ROOT / "tests" / "stored" / "slurm_config_1.1.toml")
    assert config.clusters["north"].qos == "flex_north"
    assert "binds only the jobs that are submitted with it" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("neso = 4", "", "one of file, neso and zone"),
        ("neso = 4", 'neso = 4\nqos = "normal"', "a QOS of its own"),
        ('"south"', '"north"', "a partition of its own"),
        ("partition", "partiton", "partiton"),
    ],
)
def test_a_bad_configuration_is_named(write, old, new, message):
    with pytest.raises(cl.InputError, match=message):
        read_config(write(EXAMPLE.read_text().replace(old, new), "config.toml"))
