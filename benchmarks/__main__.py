"""`make bench`, or `make bench ARGS=reading` for one part. It fails if a target is missed."""

import sys
import tempfile
from pathlib import Path

from benchmarks import hub, reading, rescoring, samples, site, truth, workers
from benchmarks.measuring import Table, available_setups

PARTS = ("reading", "site", "rescoring", "truth", "hub", "workers")
parts = set(sys.argv[1:] or PARTS)
if not parts <= set(PARTS):
    sys.exit(f"The parts are {', '.join(PARTS)}.")
with tempfile.TemporaryDirectory() as folder:
    table = Table(samples.county_file(Path(folder)))
    print(
        f"B is {table.b() * 1000:.1f} ms: "
        f"a single-threaded pyarrow.csv.read_csv of {table.county_file.name}\n"
    )
    if "reading" in parts:
        reading.run(table, Path(folder))
    for setup in available_setups() if "site" in parts else []:
        site.run(table, setup)
    if "rescoring" in parts:
        rescoring.run(table, Path(folder))
    if "truth" in parts:
        truth.run(table)
    if "hub" in parts:
        hub.run(table)
    if "workers" in parts and "PostgreSQL" in available_setups():
        workers.run(table, Path(folder))
sys.exit(bool(table.missed))
