"""Reading and checking a file, in this process."""

import re
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from benchmarks import flusight
from benchmarks.measuring import Table, bare_read, median_ratio, median_seconds
from formats.definition_files import build_definition, load_definition
from formats.definitions.definition import Definition
from formats.forecasts import check_forecast
from formats.grid import Grid
from formats.hubs.folder import HubFolder
from formats.hubs.reading import read_hub

ROUND = "2020-04-30"
_RUNS = 21


def _tenfold_definition() -> Definition:
    county = load_definition("wnv-2020")
    names = [{"name": f"{copy} {name}"} for copy in range(10) for name in county.location_index.names]
    return build_definition({**county.model_dump(), "locations": {"own": names}})


def _tenfold_file(data: bytes) -> bytes:
    header, body = data.split(b"\n", 1)
    at = header.split(b",").index(b"location")
    return (
        header
        + b"\n"
        + b"".join(
            re.sub(rb"(?m)^((?:[^,\n]*,){%d})(?=.)" % at, rb"\g<1>%d " % copy, body) for copy in range(10)
        )
    )


def _check(data: bytes, definition: Definition, accepted: bool = True) -> Callable[[], None]:
    def work() -> None:
        assert check_forecast(data, Grid(definition, ROUND)).report.as_json()["status"] == (
            "accepted" if accepted else "rejected"
        )

    return work


def _flusight(folder: Path) -> float:
    """The time to check all files of one round, over that of their bare read."""
    hub = flusight.build(folder, rounds=1)
    paths = list(folder.glob("model-output/*/*.csv"))
    grid = Grid(read_hub(HubFolder(folder), "flu").definition, str(hub.dues[0]))
    return median_ratio(
        lambda: [check_forecast(path.read_bytes(), grid) for path in paths],
        lambda: list(map(bare_read, paths)),
    )


def run(table: Table, scratch: Path) -> None:
    county, data = load_definition("wnv-2020"), table.county_file.read_bytes()
    table.add_each("Read and check a county file", [_check(data, county)] * _RUNS, 2)
    european = re.sub(r"(?<=\d)\.(?=\d)", ",", data.decode().replace(",", ";")).encode("utf-16")
    table.add_each("  with semicolons, decimal commas and UTF-16", [_check(european, county)] * _RUNS, 10)
    header, body = data.split(b"\n", 1)
    wrong_everywhere = {
        "a wrong location, unit and value": re.sub(
            rb"(?<=,)(\d[\d.e-]*)(,Bin|,Point|)$",
            rb"x\1\2",
            body.replace(b",cases,", b",kases,").replace(b"-", b"-Z"),
            flags=re.M,
        ),
        "a value too many": body.replace(b"\n", b",1\n"),
    }
    for what, wrong in wrong_everywhere.items():
        runs = [_check(header + b"\n" + wrong, county, False)] * _RUNS
        table.add_each(f"  with {what} on every line", runs, 8)

    large = scratch / "tenfold.csv"
    large.write_bytes(_tenfold_file(data))
    table.add(
        "  at ten times the size: time",
        median_ratio(_check(large.read_bytes(), _tenfold_definition()), _check(data, county)),
        12,
        "x",
    )
    peak = subprocess.run(
        [sys.executable, "-m", "benchmarks.reading", str(large)], capture_output=True, check=True
    )
    table.add(
        "  at ten times the size: peak memory above idle, in files",
        int(peak.stdout) / large.stat().st_size,
        10,
        "x",
    )
    table.add("Read and check a FluSight file, against its bare read", _flusight(scratch / "hub"), 4, "x")
    command = [
        sys.executable,
        "-m",
        "portal",
        "validate",
        "--challenge=wnv-2020",
        f"--round={ROUND}",
        str(table.county_file),
    ]
    table.add_time(
        "`validate` from start to exit",
        median_seconds(lambda: subprocess.run(command, check=True, capture_output=True), 5),
        None,
    )


if __name__ == "__main__":
    from benchmarks.memory import peak_above_idle

    grid = Grid(_tenfold_definition(), ROUND)
    check_forecast(b"location,value\nx,1\n", grid)
    print(peak_above_idle(lambda: check_forecast(Path(sys.argv[1]).read_bytes(), grid)))
