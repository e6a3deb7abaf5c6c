"""Controls round plain functions. In JupyterLab, importing this starts the background processes."""

from functools import partial

from IPython import get_ipython

from carbonlib import examples, plan_day
from carbonlib.parameters import check_parameters
from carbonlib.widgets import answers, sliders
from carbonlib.widgets.parts import is_batch
from carbonlib.widgets.sliders import explore
from carbonlib.widgets.uploads import upload

__all__ = ["check_parameters", "explore", "upload"]

if (shell := get_ipython()) and not is_batch():
    shell.events.register("pre_run_cell", lambda info: answers.note_cell(running=True))
    shell.events.register("post_run_cell", lambda result: answers.note_cell(running=False))
    files = [examples.FILES / name for name in ("fleet.toml", "loads.csv", "signal.csv")]
    sliders.work_ahead(partial(plan_day, *files), [()] * sliders.PROCESSES, {})  # to warm them up
