"""The hand-off between a Controller and Slurm. Start at ``loop``.

The rule: it may only make a job wait, and choose among the partitions that the job's owner listed.
"""

import logging

log = logging.getLogger("carbonlib-slurm")
