"""Reading users' files, writing ours, and downloads. None of this is in the paper.

A file passes once through each stage, in this order:

1. ``text``: from a path to bytes and text.
2. ``tables``: from any kind of file to cells under their headers.
3. ``layout``: what each column is. The rule is in ``layout/choosing.py``.
4. ``clock``: when each row is.
5. ``series`` and then ``loads`` or ``signal``; or else ``jobs``.

``names``, ``units``, ``zones`` and ``options`` serve every stage. docs/formats.md says what is read.
"""
