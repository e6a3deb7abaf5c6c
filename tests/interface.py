"""Everything that a user's program can rely on. Run this file to record a release's."""

import argparse
import dataclasses
import inspect
import json

import carbonlib as cl
from carbonlib import batch, examples, plots, widgets
from carbonops.cli.arguments import make_parser

CONSTRUCTED = (cl.Fleet, cl.Placer, cl.Controller)  # the library alone makes the other classes
INTERNAL = {"conflicts", "clock", "zoneless", "extend", "issued_by", "known_at"}  # of a Signal


def arguments(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else json.dumps(p.default, default=repr)]
        for p in inspect.signature(function).parameters.values()
    ]


def names():
    found = {}
    for module in (cl, examples, plots, widgets):
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = arguments(item) if inspect.isfunction(item) else []
            if item in CONSTRUCTED:
                found[path] = arguments(item.__init__)
            if inspect.isclass(item):
                found |= {f"{path}.{member}": value for member, value in members(item).items()}
    return found


def members(kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith(("carbonlib", "carbonops"))]
    found = {name: getattr(kind, name, None) for base in own for name in vars(base)}
    fields = [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    found |= dict.fromkeys([*fields, *getattr(kind, "model_fields", ())])
    return {
        name: arguments(member) if inspect.isfunction(member) else []
        for name, member in sorted(found.items())
        if not name.startswith(("_", "model_")) and name not in INTERNAL
    }


def flags():
    (commands,) = (a for a in make_parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        f"{command} {flag}": {
            "kind": type(action).__name__,
            "values": action.nargs,
            "default": action.default or None,
            "required": action.required and action.nargs != "*",
            "choices": list(action.choices or []),
        }
        for command, parser in commands.choices.items()
        for position, action in enumerate(parser._actions)
        for flag in action.option_strings or [f"argument {position}"]
    }


def notebooks():
    return {path.name[:2]: list(batch._defaults(path)) for path in batch._chosen([])}


if __name__ == "__main__":
    parts = {"names": names(), "flags": flags(), "notebooks": notebooks()}
    lines = (
        f'"{part}": {{\n' + ",\n".join(f' "{k}": {json.dumps(v)}' for k, v in items.items()) + "\n}"
        for part, items in parts.items()
    )
    print("{" + ",\n".join(lines) + "}")
