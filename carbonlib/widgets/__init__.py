"""Controls round plain functions."""

from IPython import get_ipython

from carbonlib.parameters import check_parameters
from carbonlib.widgets import answers
from carbonlib.widgets.parts import is_batch
from carbonlib.widgets.side_by_side import playground
from carbonlib.widgets.sliders import explore
from carbonlib.widgets.uploads import download, upload

__all__ = ["check_parameters", "download", "explore", "playground", "upload"]

shell = get_ipython()
if shell and not is_batch():
    shell.events.register("pre_run_cell", lambda info: answers.note_cell(running=True))
    shell.events.register("post_run_cell", lambda result: answers.note_cell(running=False))
