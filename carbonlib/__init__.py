"""Carbon-aware day-ahead planning and real-time job placement for a fleet of data centres.

An independent implementation of Hall, Micheli, Belgioioso, Radovanović and Dörfler, "Carbon-Aware
Computing for Data Centers with Probabilistic Performance Guarantees".

The paper is in three packages: ``model`` (section III), ``dro`` (IV) and ``placing`` (V). Its core is
three files: ``dro/program.py``, ``dro/proposition.py`` and ``placing/tracking.py``. The other
packages are built on them, and docs/extending.md has a map.

The public names are listed in ``__init__.pyi``, and each is imported when it is first used. The
modules ``examples``, ``plots`` and ``widgets`` are public too.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
