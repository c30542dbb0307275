"""Reading and checking a file, without a server.

Peak memory is measured in a fresh process, which runs this module as a program.
"""

import re
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from benchmarks import flusight
from benchmarks.measuring import Table, bare_read, median_ratio, median_seconds
from benchmarks.memory import peak_above_idle
from formats.definition_files import build_definition, load_definition
from formats.definitions.definition import Definition
from formats.forecasts import check_forecast
from formats.grid import Grid
from formats.hubs.folder import HubFolder
from formats.hubs.reading import read_hub

ROUND = "2020-04-30"
_RUNS = 21


def run(table: Table, scratch: Path) -> None:
    """Measure the checking of good, unusual, wrong and large files, and add the results to the table."""
    county = load_definition("wnv-2020")
    data = table.county_file.read_bytes()
    table.add_median("Read and check a county file", [_checker(data, county)] * _RUNS, 2)
    check_european = _checker(_in_european_dialect(data), county)
    table.add_median("  with semicolons, decimal commas and UTF-16", [check_european] * _RUNS, 10)
    for mistake, wrong_data in _wrong_on_every_line(data).items():
        check_wrong = _checker(wrong_data, county, expected_status="rejected")
        table.add_median(f"  with {mistake} on every line", [check_wrong] * _RUNS, 8)

    large_file = scratch / "tenfold.csv"
    large_file.write_bytes(_tenfold_file(data))
    check_large = _checker(large_file.read_bytes(), _tenfold_definition())
    table.add("  at ten times the size: time", median_ratio(check_large, _checker(data, county)), 12, "x")
    peak_in_files = _peak_bytes_in_fresh_process(large_file) / large_file.stat().st_size
    table.add("  at ten times the size: peak memory above idle, in files", peak_in_files, 10, "x")

    flusight_ratio = _flusight_ratio(scratch / "hub")
    table.add("Read and check a FluSight file, against its bare read", flusight_ratio, 4, "x")
    table.add_time("`validate` from start to exit", _time_validate_command(table.county_file), None)


def _checker(data: bytes, definition: Definition, expected_status: str = "accepted") -> Callable[[], None]:
    """Return a function to be timed, which checks the file and asserts the status of its verdict."""

    def check() -> None:
        """Check the file on a new grid, and assert the status of its verdict."""
        report = check_forecast(data, Grid(definition, ROUND)).report
        assert report.as_json()["status"] == expected_status

    return check


def _in_european_dialect(data: bytes) -> bytes:
    """Return the CSV file with semicolons, decimal commas and UTF-16."""
    with_semicolons = data.decode().replace(",", ";")
    with_decimal_commas = re.sub(r"(?<=\d)\.(?=\d)", ",", with_semicolons)
    return with_decimal_commas.encode("utf-16")


def _wrong_on_every_line(data: bytes) -> dict[str, bytes]:
    """Return copies of the county file that are wrong on every line, by a description of their mistakes."""
    header, body = data.split(b"\n", 1)
    wrong_names = body.replace(b",cases,", b",kases,").replace(b"-", b"-Z")
    # The value is a line's last number. The row's type may follow it.
    wrong_values = re.sub(rb"(?<=,)(\d[\d.e-]*)(,Bin|,Point|)$", rb"x\1\2", wrong_names, flags=re.MULTILINE)
    extra_values = body.replace(b"\n", b",1\n")
    return {
        "a wrong location, unit and value": header + b"\n" + wrong_values,
        "a value too many": header + b"\n" + extra_values,
    }


def _tenfold_definition() -> Definition:
    """Return the county challenge with ten copies of each county, whose names begin with "0 " to "9 "."""
    county = load_definition("wnv-2020")
    places = [{"name": f"{copy} {name}"} for copy in range(10) for name in county.location_index.names]
    return build_definition({**county.model_dump(), "locations": {"own": places}})


def _tenfold_file(data: bytes) -> bytes:
    """Return the county file with ten copies of each row, whose locations begin with "0 " to "9 "."""
    header, body = data.split(b"\n", 1)
    location_column = header.split(b",").index(b"location")
    fields_before_location = rb"(?m)^((?:[^,\n]*,){%d})(?=.)" % location_column
    copies = [re.sub(fields_before_location, rb"\g<1>%d " % copy, body) for copy in range(10)]
    return header + b"\n" + b"".join(copies)


def _flusight_ratio(folder: Path) -> float:
    """Return the time to check all files of one FluSight round, over that of their bare read."""
    hub = flusight.build(folder, rounds=1)
    paths = list(folder.glob("model-output/*/*.csv"))
    definition = read_hub(HubFolder(folder), "flu").definition
    grid = Grid(definition, str(hub.reference_dates[0]))
    return median_ratio(
        lambda: [check_forecast(path.read_bytes(), grid) for path in paths],
        lambda: list(map(bare_read, paths)),
    )


def _time_validate_command(county_file: Path) -> float:
    """Return the median seconds that the `validate` command takes for the file, from start to exit."""
    arguments = ["validate", "--challenge=wnv-2020", f"--round={ROUND}", str(county_file)]
    command = [sys.executable, "-m", "portal", *arguments]
    return median_seconds(lambda: subprocess.run(command, check=True, capture_output=True), 5)


def _peak_bytes_in_fresh_process(tenfold_file: Path) -> int:
    """Return the most bytes of memory that checking the tenfold file adds to a new process."""
    command = [sys.executable, "-m", "benchmarks.reading", str(tenfold_file)]
    process = subprocess.run(command, capture_output=True, check=True)
    return int(process.stdout)


def _peak_bytes_in_this_process(tenfold_file: Path) -> int:
    """Return the most bytes of memory that checking the tenfold file adds to this process."""
    grid = Grid(_tenfold_definition(), ROUND)
    # A tiny file goes first, so that what is loaded on first use counts as idle memory.
    check_forecast(b"location,value\nx,1\n", grid)
    return peak_above_idle(lambda: check_forecast(tenfold_file.read_bytes(), grid))


if __name__ == "__main__":
    print(_peak_bytes_in_this_process(Path(sys.argv[1])))
