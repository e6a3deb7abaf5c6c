"""Reading users' files, writing ours, and downloads. None of this is in the paper.

Read docs/formats.md for what is accepted, then ``tables``, through which every reader goes.
"""
