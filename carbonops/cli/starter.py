"""The files that ``carbonlib init`` and ``carbonlib slurm init`` copy out for a user."""

import os
import re
import sys
from pathlib import Path

from carbonlib.errors import InputError
from carbonlib.text import FilePath
from carbonlib.writing import PACKAGE, ROOT, write_files

STUDY = [
    "notebooks/*.ipynb",
    "data/example/*",
    "data/README.md",
    "CHANGELOG.md",
    "docs/*.*",
    "deploy/slurm/*.toml",
]
SLURM = ["config.toml", "fleet.toml", "carbonlib-slurm.timer"]
SOURCE_LINK = rb"\]\(\.\./(carbon(?:lib|ops)/[\w/]+\.(?:py|toml))\)"


def study_files() -> dict[str, bytes]:
    """By relative path, with the sources that pages link to."""
    paths = sorted(path for pattern in STUDY for path in ROOT.glob(pattern) if path.is_file())
    files = {path.relative_to(ROOT).as_posix(): path.read_bytes() for path in paths}

    # Those go under source/, as a folder of a package's name could hide the package.
    for name, content in list(files.items()):
        for linked in map(bytes.decode, re.findall(SOURCE_LINK, content)):
            files[f"source/{linked}"] = (PACKAGE.parent / linked).read_bytes()
        files[name] = re.sub(SOURCE_LINK, rb"](../source/\1)", content)
    return files


def slurm_files(folder: Path) -> dict[str, bytes]:
    """The sample settings, and units that run this interpreter in that folder."""
    samples = ROOT / "deploy" / "slurm"
    files = {name: (samples / name).read_bytes() for name in SLURM}
    paths = {
        "/opt/carbonlib/bin/python": sys.executable,
        "/etc/carbonlib": str(folder.expanduser().absolute()),
    }
    for path in paths.values():
        if re.search(r"""["'$\\\n]""", path):
            raise InputError(
                f"A systemd unit cannot name {path!r}. Use a path with plainer letters."
            )
    service = (samples / "carbonlib-slurm.service").read_text(encoding="utf-8")
    service = re.sub("|".join(paths), lambda usual: paths[usual[0]].replace("%", "%%"), service)
    return files | {"carbonlib-slurm.service": service.encode()}


def copy_missing(files: dict[str, bytes], folder: FilePath) -> str:
    """Overwrite nothing, and say what was done."""
    folder = Path(folder).expanduser()
    new = {name: content for name, content in files.items() if not os.path.lexists(folder / name)}
    write_files(folder, new)
    kept = f", and kept the {len(files) - len(new)} already there" if new != files else ""
    return f"Copied {len(new)} files to {folder}{kept}"
