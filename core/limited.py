"""Calling a function in a process of its own, which has a limit on time and memory.

A small file can keep a parser busy for minutes, or make it take gigabytes. A thread can be neither
stopped nor measured, but a process can. `multiprocessing` is of no use here, since it lets no Celery
worker have children.
"""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")

PROCESSOR_SECONDS = 15
# This is far more than the processor's time, so that a busy machine gives the same result as an idle one.
CLOCK_SECONDS = 60
# The function may take this much on top of its modules and its arguments.
MEGABYTES = 300
_NICENESS = 5
# The process exits with one of these statuses when it reaches a limit.
_OUT_OF_MEMORY = 101
_OUT_OF_TIME = 102


class PastLimit(Exception):
    """The process was stopped. The message says why, as in "it takes more than 15 seconds to read"."""


def call_limited(function: Callable[..., T], *arguments: Any) -> T:
    """Call the function in a process of its own, and return what it returns or raise what it raises.

    Raise PastLimit if it takes too much time or memory, and ChildProcessError if the process crashes. The
    function must stand at the top of a module that can be imported without setting Django up. Its arguments
    and its result are pickled.
    """
    command = [sys.executable, "-P", "-m", __name__, str(PROCESSOR_SECONDS), str(MEGABYTES)]
    environment = {
        **os.environ,
        "PYTHONPATH": os.pathsep.join(sys.path),
        "OPENBLAS_NUM_THREADS": "1",
        "ARROW_DEFAULT_MEMORY_POOL": "system",
    }
    request = pickle.dumps((function, arguments))
    try:
        process = subprocess.run(
            command, input=request, capture_output=True, env=environment, timeout=CLOCK_SECONDS
        )
    except subprocess.TimeoutExpired:
        raise PastLimit(f"it takes more than {CLOCK_SECONDS} seconds to read") from None
    if process.returncode == _OUT_OF_MEMORY:
        raise PastLimit(f"it takes more than {MEGABYTES} MB of memory to read")
    if process.returncode == _OUT_OF_TIME:
        raise PastLimit(f"it takes more than {PROCESSOR_SECONDS} seconds to read")
    if process.returncode:
        last_words = process.stderr.decode(errors="replace")[-300:]
        raise ChildProcessError(f"The reading process ended with status {process.returncode}. {last_words}")
    result: T
    result, error = pickle.loads(process.stdout)  # noqa: S301 (written by `_answer_parent`)
    if error:
        raise error
    return result


def _limit_time(seconds: int) -> None:
    """Lower this process's priority, and make it exit once it has used that much processor time.

    That also ends a process whose parent has been killed. On Windows, this does nothing.
    """
    if sys.platform == "win32":
        return
    import resource

    os.nice(max(_NICENESS - os.nice(0), 0))
    # The first limit sends the signal. The second kills a process that is too deep in C code to hear it.
    signal.signal(signal.SIGXCPU, lambda *_: os._exit(_OUT_OF_TIME))
    resource.setrlimit(resource.RLIMIT_CPU, (seconds, 2 * seconds + 5))


def _limit_memory(megabytes: int) -> None:
    """Limit how many megabytes this process may grow by from now on. Only Linux enforces such a limit."""
    if sys.platform != "linux":
        return
    import resource

    pages_of_data = int(Path("/proc/self/statm").read_text().split()[5])
    limit = pages_of_data * resource.getpagesize() + megabytes * 1_000_000
    resource.setrlimit(resource.RLIMIT_DATA, (limit, limit))


def _answer_parent(seconds: int, megabytes: int) -> None:
    """Read a call from standard input, run it within the limits, write its outcome, and exit."""
    answer_stream = sys.stdout.buffer
    sys.stdout = sys.stderr  # Whatever a library prints must not mix with the answer.
    _limit_time(seconds)
    function, arguments = pickle.load(sys.stdin.buffer)  # noqa: S301 (written by `call_limited`)
    _limit_memory(megabytes)
    try:
        answer = pickle.dumps((function(*arguments), None))
    except MemoryError:
        os._exit(_OUT_OF_MEMORY)
    except Exception as error:
        answer = pickle.dumps((None, error))
    answer_stream.write(answer)
    answer_stream.flush()
    os._exit(0)  # Taking a large document apart again would only cost time.


if __name__ == "__main__":
    _answer_parent(int(sys.argv[1]), int(sys.argv[2]))
