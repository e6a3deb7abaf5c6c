"""The files that ``carbonlib init`` copies out for a user."""

import re

from carbonlib.writing import PACKAGE, ROOT


def starter_files() -> dict[str, bytes]:
    """What ``carbonlib init`` gives a user, by relative path."""
    patterns = ["notebooks/*.ipynb", "data/example/*", "data/README.md", "docs/*"]
    paths = sorted(path for pattern in patterns for path in ROOT.glob(pattern) if path.is_file())
    files = {path.relative_to(ROOT).as_posix(): path.read_bytes() for path in paths}

    # Pages link to some of the library's files. A folder of the package's name could hide it.
    for name, content in list(files.items()):
        for linked in re.findall(rb"\]\(\.\./carbonlib/([\w/]+\.py)\)", content):
            files[f"source/{linked.decode()}"] = (PACKAGE / linked.decode()).read_bytes()
        files[name] = content.replace(b"](../carbonlib/", b"](../source/")
    return files
