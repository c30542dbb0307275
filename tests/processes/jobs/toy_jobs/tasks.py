"""A job whose batches say which process ran them. It reports through files in the working folder."""

import json
import os
import time
from pathlib import Path

from celery import shared_task

from core.parallel import parallel_map, shareable


def wait_for(name):
    deadline = time.monotonic() + 60
    while not Path(name).exists() and time.monotonic() < deadline:
        time.sleep(0.05)


@shareable
def run_batch(number, job_pid, needs_help):
    """With `needs_help`, the job waits until a helper has begun, and that until the file `go` exists."""
    if needs_help and os.getpid() == job_pid:
        wait_for("helper")
    elif needs_help:
        Path("helper").write_text(str(os.getpid()))
        wait_for("go")
    return bytes([255, number]), os.getpid()


@shared_task(name="toy.job")
def job(needs_help):
    batches = ({"number": number, "job_pid": os.getpid(), "needs_help": needs_help} for number in range(20))
    results = list(parallel_map(run_batch, batches))
    outcome = {"numbers": [data[1] for data, _ in results], "processes": len({pid for _, pid in results})}
    Path("outcome").write_text(json.dumps(outcome))
