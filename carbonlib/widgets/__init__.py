"""Controls round plain functions. A batch run, marked by CARBONLIB_BATCH, skips them."""

from carbonlib.widgets.sliders import explore
from carbonlib.widgets.uploads import upload

__all__ = ["explore", "upload"]
