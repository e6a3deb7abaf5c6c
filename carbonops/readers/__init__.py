"""Reading users' loads, signals and job logs. None of this is in the paper.

``carbonlib/text.py`` turns a path into bytes and text. A file then passes once through each stage:

1. ``tables``: from any kind of file to cells under their headers.
2. ``layout``: what each column is. The rule is in ``layout/choosing.py``.
3. ``clock``: when each row is.
4. ``series`` and then ``loads`` or ``signal``; or else ``jobs``.

``names``, ``zones`` and ``options`` serve every stage. docs/formats.md says what is read.
"""
