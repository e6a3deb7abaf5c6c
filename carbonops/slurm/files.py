"""Writing a file whole or not at all."""

import os
from pathlib import Path


def replace_file(file: Path, content: bytes) -> None:
    draft = file.with_name(f".{file.name}.part")
    with draft.open("wb") as stream:
        stream.write(content)
        stream.flush()
        os.fsync(stream.fileno())
    draft.replace(file)
