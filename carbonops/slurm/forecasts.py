"""Each cluster's signal: keeping the replies, and falling back on the last good one."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Literal

import pandas as pd
from pydantic import BaseModel, ValidationError

import carbonlib as cl
from carbonlib.ownership import Kind
from carbonlib.writing import write_files
from carbonops.slurm import log
from carbonops.slurm.config import Config
from carbonops.slurm.providers import ProviderError, forecast, provider_of

HOUR = pd.Timedelta(hours=1)
DAY = pd.Timedelta(days=1)
PAUSE = pd.Timedelta(minutes=30)  # after a failure; no provider's forecast changes more often
FETCHED_AT = "%Y%m%dT%H%M%SZ"  # a reply's file name
# The folder of a cluster's replies is ours, and so are these names in it.
REPLY = Kind(recognises=lambda file, content: True, spares_inputs=False)
REPLY_NAME = r"\d{8}T\d+Z\.(good|rejected|new)"


class Pause(BaseModel):
    format_version: Literal[1] = 1
    until: float = 0  # Unix seconds, before which the provider is not asked
    trouble: str = ""


def newest_signals(config: Config, now: pd.Timestamp) -> dict[str, pd.DataFrame]:
    """For each cluster that has a signal, a table that a controller can be given."""
    signals = {}
    for name in config.clusters:
        try:
            signals[name] = newest_signal(config, name, now)
        except (cl.CarbonlibError, OSError) as error:
            log.error("Jobs avoid %s if they can, and otherwise do not wait. %s", name, error)
    measures = {_measure(signal.sources[name]) for name, signal in signals.items()} - {""}
    if len(measures) > 1:
        log.error("The signals cannot be compared: they are %s.", " and ".join(sorted(measures)))
    return {
        name: _by_time(signal, now).add_suffix(f" ({signal.unit})" if signal.unit else "")
        for name, signal in signals.items()
    }


def with_stand_ins(
    signals: dict[str, pd.DataFrame], missing: set[str], now: pd.Timestamp
) -> dict[str, pd.DataFrame]:
    """A controller needs every cluster's signal. A missing one is flat, at the others' worst."""
    if not signals:
        raise cl.CarbonlibError("No cluster has a signal, so no job is made to wait.")
    hour = now.floor("h")
    nearby = pd.concat(table.loc[hour - DAY : hour + 2 * DAY] for table in signals.values())
    heading = nearby.max().idxmax()  # which holds the unit
    hours = pd.date_range(hour, periods=24, freq="h", name="time")
    stand_in = pd.DataFrame({heading: nearby[heading].max()}, hours)
    return signals | dict.fromkeys(missing, stand_in)


def newest_signal(config: Config, name: str, now: pd.Timestamp) -> cl.Signal:
    """The last usable reply. A provider is asked once an hour."""
    cluster = config.clusters[name]
    folder = config.state / "replies" / re.sub(r"[^\w-]", "_", name)
    folder.mkdir(parents=True, exist_ok=True)
    last = _last_good(folder)
    trouble = ""
    if last is None or _fetched_at(last) < now.floor("h"):
        trouble = _refresh(config, name, folder, now)
        _prune(folder, before=now - pd.Timedelta(days=config.keep_days))
        last = _last_good(folder)
    if last is None:
        raise cl.CarbonlibError(f"There is no signal yet for {name}. {trouble}")

    signal = _read(last, name)
    if not _reaches(signal, now, slack=DAY):
        raise cl.CarbonlibError(f"The signal of {name} ended over a day ago. {trouble}")
    age = (now - _fetched_at(last)) / HOUR
    is_stale = not _reaches(signal, now) or (age > config.stale_hours and not cluster.file)
    if is_stale:
        log.error("The signal of %s is stale: it is from %s. %s", name, last.stem, trouble)
    elif trouble:
        log.warning("The signal of %s is the last good one, of %s. %s", name, last.stem, trouble)
    return signal


def _refresh(config: Config, name: str, folder: Path, now: pd.Timestamp) -> str:
    """Keep a new reply. Returns what is wrong with it, if anything is."""
    with suppress(FileNotFoundError, ValidationError):
        paused = Pause.model_validate_json((folder / "pause.json").read_bytes())
        if now.timestamp() < paused.until:
            return paused.trouble
    file = config.clusters[name].file
    reply = folder / f"{now:{FETCHED_AT}}.new"
    try:
        if file:
            last = _last_good(folder)
            if last and last.read_bytes() == file.read_bytes():
                return ""
            _keep(file.read_bytes(), reply, name, now)
        else:
            _fetch(config, name, reply, now)
    except (cl.CarbonlibError, OSError) as error:
        if reply.exists():
            reply.replace(reply.with_suffix(".rejected"))
        if not file:
            asked = pd.Timedelta(seconds=min(getattr(error, "retry_after", 0), DAY.total_seconds()))
            until = Pause(until=(now + max(PAUSE, asked)).timestamp(), trouble=str(error))
            write_files(folder, {"pause.json": until.model_dump_json().encode()}, REPLY)
        return str(error)
    reply.replace(reply.with_suffix(".good"))
    return ""


def _fetch(config: Config, name: str, reply: Path, now: pd.Timestamp) -> None:
    provider = provider_of(config, config.clusters[name])
    content = forecast(provider, config, config.clusters[name], now)
    try:
        signal = _keep(content, reply, name, now)
    except cl.InputError as error:
        cause = (
            str(error).split(". ")[0].replace(reply.name, "The reply")
        )  # a file's remedy is no use
        raise ProviderError(
            f"{provider.name} answered HTTP 200, but with no usable forecast: {cause.rstrip('.')}. "
            "It will be asked again."
        ) from None
    hours = _by_time(signal, now).loc[now.floor("h") :].count().item()
    if hours < provider.hours - 1:
        log.warning(
            "%s's forecast for %s has only %d of %d hours. Later ones are estimated from earlier "
            "forecasts.",
            *(provider.name, name, hours, provider.hours),
        )


def _keep(content: bytes, reply: Path, name: str, now: pd.Timestamp) -> cl.Signal:
    write_files(reply.parent, {reply.name: content}, REPLY)
    signal = _read(reply, name)
    if not _reaches(signal, now):
        raise cl.InputError("The reply has no value for this hour or a later one.")
    return signal


def _read(reply: Path, name: str) -> cl.Signal:
    """Holes inside it are interpolated."""
    clusters = {name: {"capacity": 1}}
    classes = {"_": {"clusters": [name], "max_delay": 0}}
    alone = cl.Fleet.model_validate({"clusters": clusters, "classes": classes})
    return cl.read_signal(reply, alone, fill_gaps=True)


def _by_time(signal: cl.Signal, now: pd.Timestamp) -> pd.DataFrame:
    """Clock times repeat each day, and counted hours begin now."""
    hour = now.floor("h")
    table = signal.window(48, hour).table if signal.clock else signal.known_at(hour).table
    if not isinstance(table.index, pd.DatetimeIndex):
        table = table.set_axis(hour + table.index * HOUR)
    return table.rename_axis("time").set_axis(["signal"], axis="columns")


def _reaches(signal: cl.Signal, now: pd.Timestamp, slack: pd.Timedelta = 0 * HOUR) -> bool:
    return bool(_by_time(signal, now).loc[now.floor("h") - slack :].notna().any(axis=None))


def _measure(source: str) -> str:
    found = re.search(r"marginal|life-cycle|direct", source.replace("(NESO", "direct"))
    return found[0] if found else ""


def _last_good(folder: Path) -> Path | None:
    return max(folder.glob("*.good"), default=None)


def _fetched_at(reply: Path) -> pd.Timestamp:
    return pd.to_datetime(reply.stem, format=FETCHED_AT, utc=True)


def _prune(folder: Path, before: pd.Timestamp) -> None:
    """Of older replies, each day's first good one is kept: a day-ahead backtest needs no more."""
    last = _last_good(folder)
    days = set()
    for reply in sorted(path for path in folder.iterdir() if re.fullmatch(REPLY_NAME, path.name)):
        if reply.stem >= f"{before:{FETCHED_AT}}" or reply == last:
            continue
        day = reply.stem[:8]
        if reply.suffix == ".good" and day not in days:
            days.add(day)
        else:
            reply.unlink()
