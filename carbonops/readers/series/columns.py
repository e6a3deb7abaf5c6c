"""Which columns of a table of series could hold its readings, and which labels its rows."""

from collections.abc import Callable, Collection

from carbonops.readers.clock.columns import dated_columns
from carbonops.readers.layout.choosing import only_one
from carbonops.readers.layout.headers import PART_OF_TIME, is_row_number, is_signal
from carbonops.readers.names import is_headed
from carbonops.readers.options import Options
from carbonops.readers.tables import Table

NAMES = r"(job )?class|cluster|name|series|location|zone( id)?|region|partition|queue"
IDENTIFIERS = r"(\w+ )?id|ptid"
MOST_LABELS = 5000


def value_candidates(table: Table, taken: Collection[str | None]) -> list[str]:
    """The columns of numbers, less those that are plainly times, row numbers or identifiers."""
    free = table.without(taken)
    numeric = [column for column in free.cells if free.is_numeric(column)]
    dated = dated_columns(free.without(set(free.cells) - set(numeric)))
    return [
        column
        for column in numeric
        if is_signal(column)
        or not (
            column in dated
            or is_headed(column, f"{PART_OF_TIME}|{IDENTIFIERS}")
            or is_row_number(table, column)
        )
    ]


def label_column(
    table: Table, role: str, meaning: Callable[[str], str | None], options: Options
) -> str | None:
    """In a long table, the column whose cells name the most of what is wanted."""
    headed = table.headed(NAMES)
    meanings = {}
    for column in table.cells:
        if column in headed or not table.is_numeric(column):
            labels = table.cells[column].dropna().unique()
            if column in headed or len(labels) < MOST_LABELS:
                meanings[column] = {label: meaning(str(label)) for label in labels}
    merits = {
        column: (len(set(meant.values()) - {None}), column in headed)
        for column, meant in meanings.items()
        if any(meant.values())
    }

    def agree(one: str, other: str) -> bool:
        return table.cells[one].map(meanings[one]).equals(table.cells[other].map(meanings[other]))

    best = [column for column in merits if merits[column] == max(merits.values())]
    return only_one(table, role, best, options, agree=agree)
