"""The same optimum, sooner: a ``small_form`` of the LP, its parts ``on_demand``, tuned ``solvers``."""
