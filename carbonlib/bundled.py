"""The notebooks and the embedded data: where they are, and copying them out for a user."""

from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
ROOT = PACKAGE if (PACKAGE / "notebooks").is_dir() else PACKAGE.parent  # a wheel, or the checkout
DATA = ROOT / "data"
NOTEBOOKS = ROOT / "notebooks"
