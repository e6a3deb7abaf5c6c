"""Carrying out one of the commands of ``carbonlib slurm``, alone and with a telling exit status."""

import fcntl
import logging
import signal
from pathlib import Path
from types import FrameType

import carbonlib as cl
from carbonops.slurm import log, loop
from carbonops.slurm.commands import Slurm
from carbonops.slurm.config import read_config

COMMANDS = {"run": loop.run, "lift": loop.lift, "uncap": loop.uncap}


class ErrorCount(logging.Handler):
    """Whatever is logged as an error makes the exit status 1, for a monitor to see."""

    count = 0

    def emit(self, record: logging.LogRecord) -> None:
        self.count += record.levelno >= logging.ERROR


def main(command: str, config: Path, *, apply: bool) -> int:
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    errors = ErrorCount()
    logging.getLogger().addHandler(errors)
    handler_before = signal.signal(signal.SIGTERM, _stop)
    try:
        _run_alone(command, config, Slurm(apply=apply))
    except (cl.CarbonlibError, OSError) as error:
        log.error("Error: %s", error)
    finally:
        signal.signal(signal.SIGTERM, handler_before)
        logging.getLogger().removeHandler(errors)
    return 1 if errors.count else 0


def _run_alone(command: str, config_file: Path, slurm: Slurm) -> None:
    config = read_config(config_file)
    config.state.mkdir(parents=True, exist_ok=True)
    with (config.state / "lock").open("a") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | (fcntl.LOCK_NB if command == "run" else 0))
        except BlockingIOError:
            log.info("Another run is at work, so this one does nothing.")
            return
        COMMANDS[command](config, slurm)


def _stop(number: int, frame: FrameType | None) -> None:
    """As an exception, so that the caps are lifted on the way out."""
    log.error("Stopped by SIGTERM.")
    raise SystemExit(128 + number)
