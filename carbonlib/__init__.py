"""Carbon-aware day-ahead planning and real-time job placement for a fleet of data centres.

An independent implementation of Hall, Micheli, Belgioioso, Radovanović and Dörfler, "Carbon-Aware
Computing for Data Centers with Probabilistic Performance Guarantees".

The paper is in three packages: ``model`` (section III), ``dro`` (IV) and ``placing`` (V). Its core is
three files: ``dro/program.py``, ``dro/proposition.py`` and ``placing/tracking.py``. ``day`` gives
them labels. Whatever serves a real fleet, day after day, is in the package ``carbonops``.

The public names of both are listed in ``__init__.pyi``, and each is imported when it is first used.
The modules ``examples``, ``plots`` and ``widgets`` are public too.
"""

import ast
from importlib import import_module
from pathlib import Path

_STUB = ast.parse(Path(__file__).with_suffix(".pyi").read_text(encoding="utf-8"))
_MODULE_OF = {
    alias.name: str(line.module)
    for line in _STUB.body
    if isinstance(line, ast.ImportFrom)
    for alias in line.names
}
__all__ = sorted(_MODULE_OF)
__version__ = "2.0.0"


def __getattr__(name: str) -> object:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'carbonlib' has no attribute {name!r}")
    return getattr(import_module(_MODULE_OF[name]), name)


def __dir__() -> list[str]:
    return __all__
