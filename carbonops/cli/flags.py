"""A layout's options as flags, for the commands and for notebook 11. Nothing heavy is imported."""

import shlex
from argparse import ArgumentError, ArgumentParser, Namespace
from typing import Any

from carbonlib.errors import InputError
from carbonops.readers.layout.record import Layout, options_of


def add_layouts(parser: ArgumentParser, inputs: list[str]) -> None:
    group = parser.add_argument_group("what a file leaves open (see docs/formats.md)")
    group.add_argument(
        "--timezone", metavar="ZONE", help="of times typed here, and of every file that names none"
    )
    flags = {one.flag_for(input): one for input in inputs for one in options_of(input).values()}
    for flag, one in flags.items():
        form: dict[str, Any] = {"choices" if isinstance(one.takes, list) else "metavar": one.takes}
        if one.kind is bool:
            form = {"action": "store_true"}
        elif one.kind is not str:
            form |= {"action": "append", "default": []}
        group.add_argument(flag, **form, help=one.help)


def layout_for(input: str, arguments: Namespace) -> Layout:
    """``input`` is "loads", "signal", "price" or "score"; or "start", which is typed."""
    return Layout.of(input, _keywords(input, arguments))


def keywords_in(flags: str) -> dict[str, dict[str, Any]]:
    """Flags as they are typed, as keywords for the "loads", the "signal" and the "start"."""
    parser = ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
    add_layouts(parser, ["loads", "signal"])
    try:
        arguments, others = parser.parse_known_args(shlex.split(flags))
    except (ArgumentError, ValueError) as error:
        raise InputError(f"The flags {flags!r} cannot be read. {error}.") from None
    if others:
        raise InputError(
            f"{others[0]!r} is no flag for reading a file. Write one as the message that advised "
            "it does, such as --fill-gaps."
        )
    return {input: _keywords(input, arguments) for input in ("loads", "signal", "start")}


def pairs(texts: list[str], form: str) -> list[tuple[str, str]]:
    """Each text as what is before and after its equals sign. A label may hold one too."""
    for text in texts:
        if "=" not in text:
            raise InputError(f"{text!r} has no equals sign. Write {form}.")
    cut = str.rpartition if form.startswith("LABEL") else str.partition
    return [(left, right) for left, _, right in (cut(text, "=") for text in texts)]


def _keywords(input: str, arguments: Namespace) -> dict[str, Any]:
    keywords = {"timezone": arguments.timezone, "date_order": arguments.date_order}
    for name, one in options_of(input).items() if input != "start" else []:
        value = vars(arguments)[one.flag_for(input)[2:].replace("-", "_")]
        if name == "rows":
            labels = pairs(value, str(one.takes))
            value = {key: [label for same, label in labels if same == key] for key, _ in labels}
        elif one.kind is dict:
            value = dict(pairs(value, str(one.takes)))
        if value and (name != "prefer" or input == "signal"):
            keywords[name] = value
    return {name: value for name, value in keywords.items() if value}
