"""Reading users' loads, signals and job logs. None of this is in the paper.

A file goes straight through: bytes (``carbonlib/text.py``), ``tables``, ``layout``, ``clock``, and
``series``, which become ``loads`` or a ``signal``. The rows of a log become ``jobs`` instead.
docs/formats.md says what is read.
"""
