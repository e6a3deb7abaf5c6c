"""A real Slurm with accounting, on one host, and a stand-in for its commands.

`make test-slurm` gives the real one a network of loopback alone.
"""

import os
import secrets
import shutil
import socket
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import pytest
from helpers import one_cluster, started, until
from slurm_site import Site, StandIn

import carbonlib as cl

SLURM = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthInfo=socket={at}/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation={at}/state
SlurmdSpoolDir={at}/spool-%n
SlurmctldPidFile={at}/slurmctld.pid
SlurmdPidFile={at}/slurmd-%n.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1,bf_interval=1,bf_resolution=1,batch_sched_delay=0
AccountingStorageType=accounting_storage/slurmdbd
AccountingStorageHost=127.0.0.1
AccountingStoragePass={at}/munge.socket
AccountingStorageEnforce=limits,qos
AccountingStoreFlags=job_comment
ReturnToService=2
OverTimeLimit=UNLIMITED
MaxArraySize=4000
GresTypes=fpga
NodeName={host} NodeAddr=127.0.0.1 CPUs=32 Gres=fpga:1
NodeName=small[1-8] NodeHostname={host} NodeAddr=127.0.0.1 Port=[17001-17008] CPUs=1
PartitionName=small Nodes=small[1-8]
PartitionName=dirty Nodes={host} Default=YES
PartitionName=clean Nodes={host} MaxTime=10 AllowAccounts=root,physics
PartitionName=other Nodes={host}
"""
DATABASE = """
AuthInfo=socket={at}/munge.socket
CommunicationParameters=NoInAddrAny
DbdHost={host}
DbdAddr=127.0.0.1
SlurmUser=root
PidFile={at}/slurmdbd.pid
StorageType=accounting_storage/mysql
StorageHost=127.0.0.1
StorageUser=root
"""

# Debian has both users already. One may use every partition; the other, one small QOS.
ACCOUNTS = [
    "add qos flex,flex_dirty,flex_clean",
    "add qos scavenger MaxTRESPerUser=cpu=1",
    "add account physics,guests",
    "add account optics parent=physics",
    "add user daemon account=physics qos=normal,flex,flex_dirty,flex_clean defaultqos=normal",
    "add user daemon account=optics",
    "add user games account=guests qos=scavenger defaultqos=scavenger",
]


def sh(*command, user=None):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, user=user)
    assert done.returncode == 0, (command, done.stdout, done.stderr)
    return done.stdout.strip()


def succeeds(*command):
    return subprocess.run(list(map(str, command)), capture_output=True).returncode == 0


@pytest.fixture(scope="session")
def cluster():
    """Yields the helpers ``sh`` and ``until``."""
    if [
        name
        for _, name in socket.if_nameindex()
        if succeeds("sh", "-c", f"ip -o addr show {name} | grep -q inet")
    ]:
        pytest.fail("This needs an empty network namespace of its own. Run `make test-slurm`.")
    sh("ip", "link", "set", "lo", "up")
    sh("ip", "address", "add", "127.0.0.2/8", "dev", "lo")  # without it, Slurm resolves nothing
    at, host = Path(tempfile.mkdtemp(prefix="slurm")), socket.gethostname().split(".")[0]
    at.chmod(0o755)
    for name, text in {
        "slurm.conf": SLURM,
        "slurmdbd.conf": DATABASE,
        "gres.conf": "NodeName={host} Name=fpga Count=1 Flags=CountOnly",
        "key": secrets.token_hex(),
    }.items():
        (at / name).write_text(text.format(at=at, host=host))
        (at / name).chmod(0o644 if name == "slurm.conf" else 0o600)

    with ExitStack() as stack, pytest.MonkeyPatch.context() as patch:

        def start(*command):
            output = stack.enter_context((at / f"{command[0]}.log").open("a"))
            stack.enter_context(started(command, stdout=output, stderr=output))

        stack.callback(shutil.rmtree, at)
        patch.setenv("SLURM_CONF", str(at / "slurm.conf"))
        patch.setenv("PATH", f"{os.environ['PATH']}:/usr/sbin")
        patch.chdir(at)
        files = [f"--{kind}-file={at}/munge.{kind}" for kind in ("pid", "seed")]
        start(
            "munged", "-F", "--force", f"--key-file={at}/key", f"--socket={at}/munge.socket", *files
        )
        database = ["--no-defaults", f"--datadir={at}/db", "--user=root"]
        sh("mariadb-install-db", *database, "--skip-test-db")
        start(
            "mariadbd",
            *database,
            f"--socket={at}/db.socket",
            "--bind-address=127.0.0.1",
            "--skip-grant-tables",
        )
        until(
            lambda: succeeds("mariadb-admin", "--no-defaults", f"--socket={at}/db.socket", "ping")
        )
        start("slurmdbd", "-D")
        until(lambda: succeeds("sacctmgr", "-i", "add", "cluster", "test"))
        for command in ACCOUNTS:
            sh("sacctmgr", "-i", *command.split())
        start("slurmctld", "-D")
        for node in [host, *(f"small{number}" for number in range(1, 9))]:
            start("slurmd", "-D", "-N", node)
        until(lambda: succeeds("sh", "-c", '[ "$(sinfo -h -o %t)" = idle ]'))
        yield sh, until


@pytest.fixture(scope="session")
def compiled():
    """A first step takes seconds, which would be hours here."""
    jobs = pd.DataFrame({"job": [1], "class": "batch", "size": 1})
    controller = cl.Controller(one_cluster(max_delay=1), start="2024-01-01")
    controller.step("2024-01-01", jobs, signal=pd.DataFrame({"hour": [0], "here": 1}))


@pytest.fixture
def finished(monkeypatch):
    """The hours of each run that the controller is told has ended."""

    def step(controller, *arguments, **more):
        hours.extend(more.get("finished", {}).values())
        return real_step(controller, *arguments, **more)

    hours = []
    real_step = cl.Controller.step
    monkeypatch.setattr(cl.Controller, "step", step)
    return hours


@pytest.fixture
def version():
    """Of the stand-in, unless a test has a parameter of this name."""
    return "26.05"


@pytest.fixture
def slurm(version, monkeypatch, caplog):
    caplog.set_level("INFO")
    stand_in = StandIn(version)
    monkeypatch.setattr("carbonops.slurm.commands.subprocess", stand_in)
    return stand_in


@pytest.fixture
def site(cluster, compiled, tmp_path, caplog):
    caplog.set_level("INFO")
    site = Site(tmp_path, *cluster)
    yield site
    sh("scancel", "--user=daemon")
    sh("scancel", "--user=games")
    until(lambda: not sh("squeue", "-h"))
    site.run("uncap")
