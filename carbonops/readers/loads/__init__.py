"""A history of loads, from a table of series or a log of jobs. Start at ``reading``."""
