"""The same as the command `carbonlib slurm`, for timers that call this script."""

import sys

from carbonops.cli import main

if __name__ == "__main__":
    sys.exit(main(["slurm", *sys.argv[1:]]))
