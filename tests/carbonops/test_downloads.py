"""Downloads, against a server of our own on loopback."""

import hashlib
import socket
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

import carbonlib as cl
from carbonlib import examples
from carbonops import downloads

FILE, CONTENT = "helios_venus_jobs.csv", b"job_id\n1\n"


@pytest.fixture
def served(tmp_path, monkeypatch):
    """The file that the server offers."""
    row = {
        "file": FILE,
        "repository": "r",
        "commit": "c",
        "path": "p.csv",
        "sha256": hashlib.sha256(CONTENT).hexdigest(),
    }
    monkeypatch.setattr(downloads, "manifest", lambda: {FILE: row})
    (file := tmp_path / "www" / "r" / "c" / "p.csv").parent.mkdir(parents=True)
    file.write_bytes(CONTENT)
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path / "www")
    ) as server:
        monkeypatch.setenv("CARBONLIB_MIRROR", f"http://127.0.0.1:{server.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield file
        server.shutdown()


def test_a_download_is_checked_credited_and_kept(served, command, caplog):
    assert command("download", "helios")[0] == 0
    assert downloads.downloaded(FILE).read_bytes() == CONTENT and "CC BY 4.0" in caplog.text
    served.unlink()
    assert cl.download("helios") == [downloads.cache() / FILE]


def test_a_damaged_file_in_the_cache_is_fetched_again(served):
    (path,) = cl.download("helios")
    path.write_text("damaged")
    with pytest.raises(cl.InputError, match="has changed"):
        downloads.downloaded(FILE)
    assert cl.download("helios")[0].read_bytes() == CONTENT
    assert [old.read_text() for old in path.parent.glob("*.old")] == ["damaged"]


def test_a_users_file_of_that_name_is_not_replaced(served):
    downloads.cache().mkdir()
    (downloads.cache() / FILE).write_text("mine")
    with pytest.raises(cl.InputError, match="was not written by"):
        cl.download("helios")
    assert (downloads.cache() / FILE).read_text() == "mine"


def test_a_wrong_hash_leaves_nothing(served):
    served.write_text("something else")
    with pytest.raises(cl.CarbonlibError, match="wrong SHA-256"):
        cl.download("helios")
    assert not list(downloads.cache().iterdir())


def test_a_missing_file(served):
    served.unlink()
    with pytest.raises(cl.CarbonlibError, match="404"):
        cl.download("helios")


def test_offline(served, monkeypatch, command):
    with socket.socket() as closed:  # our own port, on which nothing listens
        closed.bind(("127.0.0.1", 0))
        monkeypatch.setenv("CARBONLIB_MIRROR", f"http://127.0.0.1:{closed.getsockname()[1]}")
        status, _, error = command("download", "helios")
    assert status == 1 and "offline" in error


def test_every_file_of_the_manifest_belongs_to_one_set():
    counts = [
        sum(part in file for file in downloads.manifest()) for part, _ in downloads.SETS.values()
    ]
    assert counts == [8, 1, 1, 4, 1, 1, 3] and len(downloads.manifest()) == 19


def test_examples_never_download_by_themselves():
    with pytest.raises(cl.InputError, match="carbonlib download google"):
        examples.scenarios("google")


def test_no_validation_shape_is_a_training_shape():
    train, validation = (
        set(map(tuple, days.stack().unstack("hour").to_numpy())) for days in examples.scenarios()
    )
    assert (len(train), len(validation), train & validation) == (22, 6, set())


def test_a_download_is_as_readable_as_any_new_file(served):
    assert cl.download("helios")[0].stat().st_mode == served.stat().st_mode


def test_a_download_that_is_cut_off_is_not_called_offline(served, monkeypatch):
    monkeypatch.setattr(SimpleHTTPRequestHandler, "copyfile", lambda self, _, out: out.write(b"j"))
    with pytest.raises(cl.CarbonlibError, match="cut off"):
        cl.download("helios")
