"""One job, from its command line to its exit status."""

import errno
import json
import os
import resource
import sys
import time
from collections.abc import Callable
from importlib import import_module
from types import ModuleType
from typing import NoReturn

from linkwise.compute.memory import reuse_freed_memory
from linkwise.errors import InputError
from linkwise.planning.wiring import resolve
from linkwise.steps.job import Job


def set_up_process() -> None:
    """This must precede the import of NumPy."""
    # Steps run their own threads. One BLAS thread each keeps a job within its cores, and
    # its sums independent of their number.
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    reuse_freed_memory()


def step_of(job: str) -> ModuleType:
    return import_module(f"linkwise.steps.{json.loads(job)['rule']}")


def execute(job: str, threads: str, end: Callable[[int], NoReturn]) -> NoReturn:
    """Run the job and call ``end`` with its status, which must leave without cleaning up.

    HDF5 can crash while it tries again to flush to a full disk, and unloading the libraries
    takes longer than a small job.
    """

    def fail(cause: str) -> NoReturn:
        print(f"Error: {cause}", file=sys.stderr, flush=True)
        end(1)

    started, request = time.perf_counter(), json.loads(job)
    try:
        step_of(job).run(Job(resolve(request["settings"]), request["wildcards"], int(threads)))
    except InputError as error:
        fail(str(error))
    except MemoryError:
        fail("the job ran out of memory. Lower its memory_mb or use more shards.")
    except (OSError, RuntimeError) as error:
        # h5py reports a failed write as either, with the system's words in its message.
        for reason in map(os.strerror, (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)):
            if reason in str(error):
                fail(f"cannot write ({reason}). Free some disk and run again.")
        raise
    whose = resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN
    peak = max(resource.getrusage(who).ru_maxrss for who in whose)
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    seconds = time.perf_counter() - started
    print(f"Finished in {seconds:.2f} s with {megabytes:.0f} MB at peak.", flush=True)
    end(0)
