"""An LP built from blocks, and handed to HiGHS. cvxpy would take longer than the solve."""

from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from carbonlib.errors import SolverError

OPTIONS: dict[str, Any] = {  # the fastest here: no presolve, and Devex pricing
    "output_flag": False,
    "presolve": "off",
    "simplex_dual_edge_weight_strategy": 1,
}
STATUS = np.array([highspy.HighsBasisStatus.kNonbasic, highspy.HighsBasisStatus.kBasic])


class HourlyProgram:
    """Variables and rows are added in arrays of any shape, and come back as their numbers."""

    def __init__(self) -> None:
        self._columns: list[np.ndarray] = []
        self._rows: list[np.ndarray] = []
        self._entries: list[np.ndarray] = []

    def variables(self, cost: Any, lower: Any = 0, upper: Any = np.inf) -> np.ndarray:
        return _add(self._columns, cost, lower, upper)

    def rows(self, lower: Any, upper: Any) -> np.ndarray:
        return _add(self._rows, lower, upper)

    def put(self, rows: np.ndarray, variables: np.ndarray, weight: Any = 1) -> None:
        self._entries.append(np.reshape(np.broadcast_arrays(rows, variables, weight), (3, -1)))

    def solve(self, basis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The optimum, and its basis for the next solve to start from.

        The solver keeps nothing, so a run that stops and is given that basis again decides the same.
        """
        (cost, lower, upper), (least, most) = _flat(self._columns), _flat(self._rows)
        row, column, weight = np.hstack(self._entries)
        A = sp.csr_array((weight, (row.astype(int), column.astype(int))), (len(most), len(cost)))
        highs: Any = highspy.Highs()
        for name, value in OPTIONS.items():
            highs.setOptionValue(name, value)
        highs.addCols(len(cost), cost, lower, upper, 0, [], [], [])
        highs.addRows(len(most), least, most, A.nnz, A.indptr, A.indices, A.data)
        if len(basis) == sum(A.shape):
            start, statuses = highspy.HighsBasis(), STATUS[basis.astype(int)].tolist()
            start.col_status, start.row_status = statuses[: len(cost)], statuses[len(cost) :]
            highs.setBasis(start)
        highs.run()
        if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
            if len(basis):
                return self.solve(basis[:0])
            raise SolverError(
                f"The hourly LP ended with {status.name}. Check the signal and fleet."
            )
        chosen, basic = highs.getBasicVariables()[1], np.full(sum(A.shape), False)
        basic[np.where(chosen >= 0, chosen, len(cost) - 1 - chosen)] = True
        return np.array(highs.getSolution().col_value), basic


def _add(blocks: list[np.ndarray], *parts: Any) -> np.ndarray:
    first = sum(block[0].size for block in blocks)
    blocks.append(block := np.array(np.broadcast_arrays(*parts), float))
    return first + np.arange(block[0].size).reshape(block[0].shape)


def _flat(blocks: list[np.ndarray]) -> np.ndarray:
    return np.hstack([block.reshape(len(block), -1) for block in blocks])
