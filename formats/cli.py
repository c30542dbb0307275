"""`forecast-portal validate`: check a forecast with no server, database or settings."""

import argparse
import io
import json
import sys
from collections.abc import Sequence
from pathlib import Path

from formats.definition_files import DefinitionError, load_definition, move_to_season
from formats.forecasts import check_forecast
from formats.grid import Grid
from formats.limits import Limits
from formats.report import problems_as_text
from formats.text import counted
from formats.writers import csv_chunks, forecast_csv, offending_lines


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--challenge", required=True, metavar="NAME_OR_FILE", help="a shipped challenge or a definition file"
    )
    parser.add_argument("--round", required=True, help="the round's due date, YYYY-MM-DD")
    parser.add_argument("--year", type=int, help="move the challenge to this season first")
    parser.add_argument("--model", help="the model's name, to check it against the file's name")
    parser.add_argument("--json", action="store_true", help="print the report as JSON")
    parser.add_argument(
        "--print",
        action="store_true",
        help="print the forecast as a clean CSV, and the report on standard error",
    )
    parser.add_argument(
        "--problems", type=Path, metavar="CSV", help="write every offending line to this file"
    )
    parser.add_argument("file", metavar="FILE", help="the forecast, or - for standard input")


def main(arguments: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="forecast-portal validate",
        description="Check a forecast file. Exits with 0 if accepted, 1 if rejected, 2 on a usage error.",
    )
    add_arguments(parser)
    options = parser.parse_args(arguments)
    try:
        limits, grid = Limits.from_environment(), _grid(options)
        with sys.stdin.buffer if options.file == "-" else Path(options.file).open("rb") as file:
            data = file.read(limits.bytes + 1)
    except (DefinitionError, OSError, ValueError) as error:
        parser.error(str(error))
    name = None if options.file == "-" else Path(options.file).name
    checked = check_forecast(data, grid, limits=limits, file_name=name, model=options.model)
    if options.problems:
        try:
            options.problems.write_text("".join(csv_chunks(offending_lines(checked))), encoding="utf-8")
        except OSError as error:
            parser.error(str(error))

    report = checked.report.as_json()
    verdict = f"Accepted: {counted(grid.size, 'cell')}." if checked.accepted else "Rejected."
    text = f"{verdict}\n{problems_as_text(report['errors'], report['warnings'])}".strip()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="\n")
    print(
        json.dumps(report, indent=2) if options.json else text,
        file=sys.stderr if options.print else sys.stdout,
    )
    if options.print and checked.accepted and checked.values is not None:
        sys.stdout.write(forecast_csv(grid, checked.values))
    return 0 if checked.accepted else 1


def _grid(options: argparse.Namespace) -> Grid:
    definition = load_definition(options.challenge)
    if options.year:
        definition = move_to_season(definition, options.year)
    if options.round not in definition.round_ids:
        raise ValueError(f"{options.round} is not a round. The rounds are {', '.join(definition.round_ids)}.")
    return Grid(definition, options.round)
