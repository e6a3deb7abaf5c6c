"""A policy with its memory, for a real scheduler to drive.

Read ``controller``. ``inputs`` checks what it is told, and ``schema`` is its file.
"""
