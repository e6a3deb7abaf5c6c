"""From a file of any kind, or a DataFrame, to cells under their headers. Start at ``reading``."""

from carbonops.readers.tables.cells import Table
from carbonops.readers.tables.reading import read_table

__all__ = ["Table", "read_table"]
