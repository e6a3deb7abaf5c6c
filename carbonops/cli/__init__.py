"""The ``carbonlib`` command. Read ``arguments`` for what it takes, ``commands`` for what it does."""

import io
import sys
from collections.abc import Sequence

from carbonlib.errors import CarbonlibError
from carbonops.cli.arguments import parse


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a console may lack a name's letters
            stream.reconfigure(errors="backslashreplace")
    try:
        arguments = parse(argv)
        from carbonops.cli import commands  # only now, so that --help loads no pandas

        return getattr(commands, arguments.command)(arguments) or 0
    except (CarbonlibError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 1
    except MemoryError:
        print("Error: out of memory. Use fewer days, classes or workers.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 130
