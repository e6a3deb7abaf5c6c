"""The Slurm script's signals and configuration. Providers are a server of our own on loopback."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import carbonlib_slurm as script
import pandas as pd
import pytest
from helpers import ROOT

import carbonlib as cl

NOW, HOUR, TOKEN = pd.Timestamp("2024-05-01 10:05Z"), pd.Timedelta(hours=1), "s3cret-token"
EXAMPLE = ROOT / "deploy" / "slurm" / "config.toml"


def forecast(name, hours):
    times = pd.date_range(NOW.floor("h"), periods=hours, freq="h").strftime("%Y-%m-%dT%H:%MZ")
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
            if status:
                self.send_response(status)
                self.send_header("Location", "/elsewhere")
                self.end_headers()
                self.wfile.write(body.encode())

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        config = script.read_config(EXAMPLE)
        config.state, config.token_file = tmp_path / "state", tmp_path / "token"
        config.token_file.write_text(TOKEN + "\n")
        for cluster in config.clusters.values():
            cluster.server = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield config, replies, seen
        server.shutdown()


def test_each_provider_is_asked_once_an_hour_and_its_reply_is_kept(provider):
    config, replies, seen = provider
    replies += [(200, forecast(name, 48)) for name in config.clusters]
    for _ in range(2):
        files = {name: script.newest_signal(config, name, NOW) for name in config.clusters}
    assert seen == [
        ("/regional/intensity/2024-05-01T10:00Z/fw48h/regionid/4", None),
        ("/v3/carbon-intensity/forecast?zone=BE&horizonHours=24&disableCallerLookup=true", TOKEN),
    ]
    assert files["south"].name == "20240501T100500Z.good"
    assert cl.read_signal(files, cl.read_fleet(config.fleet)).table.mean().tolist() == [90, 90]


@pytest.mark.parametrize("name", ["north", "south"])
@pytest.mark.parametrize(
    "reply",
    [
        (200, "{}"),
        (200, ""),
        (200, 15),
        (401, f'{{"error": "bad {TOKEN}"}}'),
        (302, "moved"),
        (0, ""),
    ],
    ids=["empty JSON", "empty", "short", "refused", "redirected", "dropped"],
)
def test_a_bad_reply_falls_back_to_the_last_good_one(provider, name, reply, caplog):
    config, replies, seen = provider
    bad = (200, forecast(name, 15)) if reply[1] == 15 else reply
    replies += [bad, (200, forecast(name, 48)), bad]
    with pytest.raises(cl.CarbonlibError, match="no signal yet") as caught:
        script.newest_signal(config, name, NOW - HOUR)
    good = script.newest_signal(config, name, NOW)
    assert script.newest_signal(config, name, NOW + HOUR) == good and len(seen) == 3
    assert "is the last good one, of 20240501T100500Z" in caplog.text
    kept = "".join(file.read_text() for file in good.parent.iterdir())
    assert name == "north" or TOKEN not in caplog.text + str(caught.value) + kept


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("neso = 4", "", "one of file, neso and zone"),
        ('"flex_south"', '"normal"', "a QOS of its own"),
        ("partition", "partiton", "partiton"),
    ],
)
def test_a_bad_configuration_is_named(write, old, new, message):
    with pytest.raises(cl.InputError, match=message):
        script.read_config(write(EXAMPLE.read_text().replace(old, new), "config.toml"))
