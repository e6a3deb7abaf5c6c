"""An LP built from blocks, and handed to HiGHS. cvxpy would take longer than the solve."""

import highspy
import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from carbonlib.errors import SolverError
from carbonlib.method import Options, load_into_highs

DEVEX_PRICING = 1
FASTEST: Options = {"presolve": "off", "simplex_dual_edge_weight_strategy": DEVEX_PRICING}
STATUS = np.array([highspy.HighsBasisStatus.kNonbasic, highspy.HighsBasisStatus.kBasic])


class HourlyProgram:
    """Variables and rows are added in arrays of any shape, and come back as their numbers."""

    def __init__(self) -> None:
        self._columns: list[np.ndarray] = []
        self._rows: list[np.ndarray] = []
        self._entries: list[np.ndarray] = []

    def variables(
        self, *, cost: ArrayLike, lower: ArrayLike = 0, upper: ArrayLike = np.inf
    ) -> np.ndarray:
        return _add_block(self._columns, cost, lower, upper)

    def rows(self, *, lower: ArrayLike, upper: ArrayLike) -> np.ndarray:
        return _add_block(self._rows, lower, upper)

    def put(self, rows: np.ndarray, variables: np.ndarray, weight: ArrayLike = 1) -> None:
        """Add ``weight * variable`` to each row."""
        self._entries.append(np.reshape(np.broadcast_arrays(rows, variables, weight), (3, -1)))

    def solve(self, basis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The optimum, and its basis for the next solve to start from.

        A basis marks which variables, and then which rows, are basic. The solver keeps nothing, so
        a run that stops and is given that basis again decides the same.
        """
        cost, lower, upper = _joined(self._columns)
        least, most = _joined(self._rows)
        row, column, weight = np.hstack(self._entries)
        A = sp.csr_array((weight, (row.astype(int), column.astype(int))), (len(most), len(cost)))
        highs = load_into_highs(cost, A, (lower, upper), (least, most), FASTEST)

        columns = len(cost)
        size = sum(A.shape)
        if len(basis) == size:
            statuses = STATUS[basis.astype(int)].tolist()
            start = highspy.HighsBasis()
            start.col_status = statuses[:columns]
            start.row_status = statuses[columns:]
            highs.setBasis(start)
        highs.run()

        status = highs.getModelStatus()
        if status != highspy.HighsModelStatus.kOptimal:
            if len(basis):
                return self.solve(basis[:0])
            raise SolverError(
                f"The hourly LP ended with {status.name}. Check the signal and fleet."
            )
        # Row r is listed as -1 - r.
        _, basic = highs.getBasicVariables()  # type: ignore[attr-defined]
        is_basic = np.full(size, False)
        is_basic[np.where(basic >= 0, basic, columns - 1 - basic)] = True
        return np.array(highs.getSolution().col_value), is_basic


def _add_block(blocks: list[np.ndarray], *properties: ArrayLike) -> np.ndarray:
    first = sum(block[0].size for block in blocks)
    block = np.array(np.broadcast_arrays(*properties), float)
    blocks.append(block)
    return first + np.arange(block[0].size).reshape(block[0].shape)


def _joined(blocks: list[np.ndarray]) -> np.ndarray:
    """A row for each property."""
    return np.hstack([block.reshape(len(block), -1) for block in blocks])
