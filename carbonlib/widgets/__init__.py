"""Controls round plain functions.

In JupyterLab, importing this starts the processes that work out a slider's next steps.
"""

from IPython import get_ipython

from carbonlib.parameters import check_parameters
from carbonlib.widgets import ahead
from carbonlib.widgets.parts import is_batch
from carbonlib.widgets.sliders import explore
from carbonlib.widgets.uploads import upload

__all__ = ["check_parameters", "explore", "upload"]

if get_ipython() and not is_batch():
    ahead.warm_up()
