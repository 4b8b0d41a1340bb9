"""``python -m linkwise.steps JOB THREADS``: run one job of the workflow."""

import os
import sys

from linkwise.steps.forks import delegate

job, threads = sys.argv[1:]
if (status := delegate(job, threads)) is None:
    from linkwise.steps.execute import execute, set_up_process

    set_up_process()
    execute(job, threads, os._exit)
sys.exit(status)
