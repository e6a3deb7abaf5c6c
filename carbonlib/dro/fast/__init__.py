"""The same optimum, sooner: a ``small_form`` of the LP, its ``rows`` on demand, tuned ``solvers``."""
