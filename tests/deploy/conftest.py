"""A real one-node Slurm with accounting. `make test-slurm` gives it a network of loopback alone."""

import os
import secrets
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

SLURM = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmUser=root
AuthInfo=socket={at}/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation={at}/state
SlurmdSpoolDir={at}/spool
SlurmctldPidFile={at}/slurmctld.pid
SlurmdPidFile={at}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1,bf_interval=2,batch_sched_delay=0
AccountingStorageType=accounting_storage/slurmdbd
AccountingStorageHost=127.0.0.1
AccountingStoragePass={at}/munge.socket
AccountingStorageEnforce=limits,qos
AccountingStoreFlags=job_comment
ReturnToService=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=32
PartitionName=dirty Nodes={host} Default=YES
PartitionName=clean Nodes={host}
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


def sh(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert done.returncode == 0, (command, done.stdout, done.stderr)
    return done.stdout.strip()


def until(condition, seconds=90):
    for _ in range(5 * seconds):
        if result := condition():
            return result
        time.sleep(0.2)
    raise AssertionError("it never happened")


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
        "key": secrets.token_hex(),
    }.items():
        (at / name).write_text(text.format(at=at, host=host))
        (at / name).chmod(0o600)

    with ExitStack() as stack, pytest.MonkeyPatch.context() as patch:

        def start(*command):
            output = stack.enter_context((at / f"{command[0]}.log").open("w"))
            process = stack.enter_context(subprocess.Popen(command, stdout=output, stderr=output))
            stack.callback(process.terminate)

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
        sh("sacctmgr", "-i", "add", "qos", "flex,flex_dirty,flex_clean")
        sh("sacctmgr", "-i", "modify", "user", "root", "set", "qos+=flex,flex_dirty,flex_clean")
        start("slurmctld", "-D")
        start("slurmd", "-D")
        until(lambda: succeeds("sh", "-c", "sinfo -h -o %t | grep -qx idle"))
        yield sh, until
        sh("scancel", "--user=root")
        until(lambda: not sh("squeue", "-h"))
