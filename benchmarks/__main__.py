"""`make bench`, or `make bench ARGS=reading` for one benchmark. It fails if a target is missed."""

import sys
import tempfile
from collections.abc import Collection
from pathlib import Path

from benchmarks import ensembles, hub, reading, replay, rescoring, samples, site, truth, workers
from benchmarks.measuring import Table, available_setups

BENCHMARKS = ("reading", "site", "rescoring", "truth", "replay", "ensembles", "hub", "workers")


def run(chosen: Collection[str], scratch: Path) -> int:
    """Run the chosen benchmarks, print their results, and return how many targets were missed."""
    table = Table(samples.county_file(scratch))
    print(
        f"B is {table.measure_b() * 1000:.1f} ms: "
        f"a single-threaded pyarrow.csv.read_csv of {table.county_file.name}\n"
    )
    if "reading" in chosen:
        reading.run(table, scratch)
    if "site" in chosen:
        for setup in available_setups():
            site.run(table, setup)
    if "rescoring" in chosen:
        rescoring.run(table, scratch)
    if "truth" in chosen:
        truth.run(table)
    if "replay" in chosen:
        replay.run(table, scratch)
    if "ensembles" in chosen:
        ensembles.run(table)
    if "hub" in chosen:
        hub.run(table)
    if "workers" in chosen and "PostgreSQL" in available_setups():
        workers.run(table, scratch)
    return table.missed


def main() -> bool:
    """Run the benchmarks that the command line names, or all, and return whether every target was met."""
    chosen = set(sys.argv[1:] or BENCHMARKS)
    if not chosen <= set(BENCHMARKS):
        sys.exit(f"The parts are {', '.join(BENCHMARKS)}.")
    with tempfile.TemporaryDirectory() as folder:
        missed = run(chosen, Path(folder))
    return missed == 0


if __name__ == "__main__":
    sys.exit(not main())
