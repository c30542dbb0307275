"""`forecast-portal validate`: check a forecast with no server, database or settings."""

import argparse
import io
import json
import sys
from collections.abc import Sequence
from pathlib import Path

from formats.definition_files import DefinitionError, load_definition, move_to_season, shipped_names
from formats.definitions.definition import Definition
from formats.forecasts import Checked, check_forecast
from formats.forecasts.answers import describe_part
from formats.forecasts.naming import nearest_round, round_in_name, rounds_named
from formats.forecasts.upload_size import why_too_large
from formats.grid import Grid
from formats.limits import Limits
from formats.report import problems_as_text
from formats.text import counted, listing
from formats.writers import csv_chunks, offending_lines, whole_forecast_csv


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--challenge",
        required=True,
        metavar="NAME_OR_FILE",
        help="a shipped challenge, a definition file or a hub's folder",
    )
    parser.add_argument("--round", help="the round's date, YYYY-MM-DD, unless the file names it")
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
        limits, definition = Limits.from_environment(), _definition(options)
        with sys.stdin.buffer if options.file == "-" else Path(options.file).open("rb") as file:
            data = file.read(limits.bytes + 1)
        name = None if options.file == "-" else Path(options.file).name
        grid = Grid(definition, _round(definition, options.round, name or "", data, limits))
    except (DefinitionError, OSError, ValueError) as error:
        parser.error(str(error))
    checked = check_forecast(data, grid, limits=limits, file_name=name, model=options.model)
    is_too_large = any(problem.code == "too_large" for problem in checked.report.errors)
    if is_too_large and (explanation := why_too_large(definition, limits)):
        print(f"No file can meet this definition. {explanation}", file=sys.stderr)
    if options.problems:
        try:
            options.problems.write_text("".join(csv_chunks(offending_lines(checked))), encoding="utf-8")
        except OSError as error:
            parser.error(str(error))

    report = checked.report.as_json()
    verdict = _what_was_sent(checked) if checked.accepted else "Rejected."
    text = f"{verdict}\n{problems_as_text(report['errors'], report['warnings'])}".strip()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="\n")
    print(
        json.dumps(report, indent=2) if options.json else text,
        file=sys.stderr if options.print else sys.stdout,
    )
    if options.print and checked.accepted:
        sys.stdout.write(whole_forecast_csv(definition, grid.round_id, checked.forecast))
    return 0 if checked.accepted else 1


def _what_was_sent(checked: Checked) -> str:
    parts = checked.forecast.overview()
    total = f"Accepted: {counted(sum(part['cells'] for part in parts), 'cell')}."
    is_whole = len(parts) == 1 and parts[0]["cells"] == parts[0]["of"]
    return total if is_whole else "\n".join([total, *(f"    {describe_part(part)}" for part in parts)])


def _definition(options: argparse.Namespace) -> Definition:
    if Path(options.challenge).is_dir() and options.challenge not in shipped_names():
        from formats.hubs.folder import HubFolder
        from formats.hubs.reading import read_hub

        definition = read_hub(HubFolder(Path(options.challenge))).definition
    else:
        definition = load_definition(options.challenge)
    return move_to_season(definition, options.year) if options.year else definition


def _round(definition: Definition, given: str | None, name: str, data: bytes, limits: Limits) -> str:
    """The round to check against: the given one, or else the one that the file names.

    A file whose own round is none of the challenge's is checked against the nearest, and so rejected.
    """
    rounds = definition.round_ids
    if given and given not in rounds:
        raise ValueError(f"{given} is not a round. The rounds are {listing(rounds, 100)}.")
    if given or round_in_name(name) in rounds:
        return given or round_in_name(name)
    named = rounds_named(name, data, definition, limits)
    if not named and len(rounds) > 1:
        raise ValueError("The file does not name its round. Give it with --round.")
    return nearest_round(definition, named)
