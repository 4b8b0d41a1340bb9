"""``python -m linkwise.steps JOB THREADS``: run one job of the workflow."""

import errno
import json
import os
import resource
import sys
import time
from importlib import import_module

from linkwise.compute.memory import reuse_freed_memory
from linkwise.errors import InputError
from linkwise.planning.wiring import resolve
from linkwise.steps.job import Job


def main() -> None:
    # Steps run their own threads. One BLAS thread each keeps a job within its cores, and
    # its sums independent of their number. This must precede the import of NumPy.
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    reuse_freed_memory()
    started, request = time.perf_counter(), json.loads(sys.argv[1])
    job = Job(resolve(request["settings"]), request["wildcards"], int(sys.argv[2]))
    try:
        import_module(f"linkwise.steps.{request['rule']}").run(job)
    except InputError as error:
        sys.exit(f"Error: {error}")
    except MemoryError:
        sys.exit("Error: the job ran out of memory. Lower its memory_mb or use more shards.")
    except (OSError, RuntimeError) as error:
        # h5py reports a failed write as either, with the system's words in its message.
        reasons = [os.strerror(code) for code in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)]
        for reason in reasons:
            if reason in str(error):
                print(f"Error: cannot write ({reason}). Free some disk and run again.", flush=True)
                os._exit(1)  # HDF5 can crash while it tries again to flush at exit.
        raise
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"Finished in {time.perf_counter() - started:.2f} s with {megabytes:.0f} MB at peak.")


main()
