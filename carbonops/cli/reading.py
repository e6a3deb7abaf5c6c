"""From a command's flags to the options with which each of its inputs is read."""

from argparse import Namespace
from dataclasses import replace

from carbonlib.errors import InputError
from carbonlib.model.fleet import Fleet
from carbonops.readers.options import Options
from carbonops.readers.signal.reading import cluster_pairs


def options_for(name: str, arguments: Namespace, fleet: Fleet) -> Options:
    """``name`` is "loads", "signal" or "price"."""
    flags = vars(arguments)
    rows: dict[str, list[str]] = {}
    for column, label in _pairs(flags[f"{name}_rows"], "COLUMN=LABEL"):
        rows.setdefault(column, []).append(label)
    options = Options(
        input=name,
        timezone=flags[f"{name}_timezone"] or arguments.timezone,
        fill_gaps=arguments.fill_gaps,
        date_order=arguments.date_order,
        decimal=arguments.decimal,
        stamps=flags[f"{name}_stamps"],
        step=flags[f"{name}_step"],
        columns=dict(_pairs(flags[f"{name}_column"], "ROLE=NAME")),
        rows=rows,
    )
    if name == "loads":
        return replace(
            options,
            classes=dict(_pairs(arguments.classes, "LABEL=CLASS", at_last_sign=True)),
            since=arguments.since,
            until=arguments.until,
            runtime_unit=arguments.runtime_unit,
        )
    prefix = "price_" if name == "price" else ""
    return replace(
        options,
        unit=flags[f"{prefix}unit"],
        prefer=arguments.prefer if name == "signal" else (),
        locations=cluster_pairs(flags[f"{prefix}location"], fleet),
        extend=arguments.extend_signal,
    )


def _pairs(texts: list[str], form: str, at_last_sign: bool = False) -> list[tuple[str, str]]:
    pairs = []
    for text in texts:
        left, sign, right = text.rpartition("=") if at_last_sign else text.partition("=")
        if not sign:
            raise InputError(f"{text!r} has no equals sign. Write {form}.")
        pairs.append((left, right))
    return pairs
