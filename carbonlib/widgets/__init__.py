"""Controls round plain functions.

In a notebook, importing this also makes the kernel remember its solves until it ends, so that a
control reuses the plans that the cells above have made. In JupyterLab, it also starts the processes
that work out a slider's next steps.
"""

import os
import tempfile

from IPython import get_ipython

from carbonlib.parameters import check_parameters
from carbonlib.solved import SHARED_RESULTS
from carbonlib.widgets import ahead
from carbonlib.widgets.showing import is_batch
from carbonlib.widgets.sliders import explore
from carbonlib.widgets.uploads import upload

__all__ = ["check_parameters", "explore", "upload"]

if get_ipython() and SHARED_RESULTS not in os.environ:
    _solved = tempfile.TemporaryDirectory()
    os.environ[SHARED_RESULTS] = _solved.name
if get_ipython() and not is_batch():
    ahead.warm_up()
