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
from formats.forecasts.answers import describe_answer
from formats.forecasts.naming import nearest_round, round_in_name, rounds_named
from formats.forecasts.upload_size import why_too_large
from formats.grid import Grid
from formats.limits import Limits
from formats.report import problems_as_text
from formats.text import counted, listing
from formats.writers import csv_chunks, offending_lines, whole_forecast_csv

_STANDARD_INPUT = "-"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options and the file argument of `validate` to a parser."""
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
    """Check a forecast file and print the verdict. Return 0 if it is accepted, and 1 if it is rejected.

    A usage error, or a challenge or a file that cannot be opened, exits with 2. With `--problems` it also
    writes that file.
    """
    parser = argparse.ArgumentParser(
        prog="forecast-portal validate",
        description="Check a forecast file. Exits with 0 if accepted, 1 if rejected, 2 on a usage error.",
    )
    add_arguments(parser)
    options = parser.parse_args(arguments)
    try:
        limits = Limits.from_environment()
        definition = _load_challenge(options.challenge, options.year)
        file_name, data = _read_forecast(options.file, limits)
        round_id = _choose_round(definition, options.round, file_name or "", data, limits)
        grid = Grid(definition, round_id)
    except (DefinitionError, OSError, ValueError) as error:
        parser.error(str(error))

    checked = check_forecast(data, grid, limits=limits, file_name=file_name, model=options.model)
    if any(problem.code == "too_large" for problem in checked.report.errors):
        explanation = why_too_large(definition, limits)
        if explanation:
            print(f"No file can meet this definition. {explanation}", file=sys.stderr)
    if options.problems:
        try:
            options.problems.write_text("".join(csv_chunks(offending_lines(checked))), encoding="utf-8")
        except OSError as error:
            parser.error(str(error))

    verdict = json.dumps(checked.report.as_json(), indent=2) if options.json else _verdict_as_text(checked)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="\n")
    # With --print, standard output is kept for the forecast alone.
    print(verdict, file=sys.stderr if options.print else sys.stdout)
    if options.print and checked.accepted:
        sys.stdout.write(whole_forecast_csv(definition, grid.round_id, checked.forecast))
    return 0 if checked.accepted else 1


def _load_challenge(name_or_path: str, year: int | None) -> Definition:
    """Load a shipped challenge, a definition file or a hub's folder, and move it to `year` if given."""
    if Path(name_or_path).is_dir() and name_or_path not in shipped_names():
        from formats.hubs.folder import HubFolder
        from formats.hubs.reading import read_hub

        definition = read_hub(HubFolder(Path(name_or_path))).definition
    else:
        definition = load_definition(name_or_path)
    return move_to_season(definition, year) if year else definition


def _read_forecast(path: str, limits: Limits) -> tuple[str | None, bytes]:
    """Return a file's name and its bytes, up to one past the limit. Standard input has no name."""
    if path == _STANDARD_INPUT:
        with sys.stdin.buffer as file:
            return None, file.read(limits.bytes + 1)
    with Path(path).open("rb") as file:
        return Path(path).name, file.read(limits.bytes + 1)


def _choose_round(
    definition: Definition, given_round: str | None, file_name: str, data: bytes, limits: Limits
) -> str:
    """Return the round to check against: the given one, or else the one that the file names.

    A file whose own round is none of the challenge's is checked against the nearest, and so rejected. It
    raises ValueError if the given round does not exist, or if there are several and the file names none.
    """
    round_ids = definition.round_ids
    if given_round:
        if given_round not in round_ids:
            raise ValueError(f"{given_round} is not a round. The rounds are {listing(round_ids, 100)}.")
        return given_round
    round_by_name = definition.round_dated(round_in_name(file_name))
    if round_by_name in round_ids:
        return round_by_name
    named_rounds = rounds_named(file_name, data, definition, limits)
    if not named_rounds and len(round_ids) > 1:
        raise ValueError("The file does not name its round. Give it with --round.")
    return nearest_round(definition, named_rounds)


def _verdict_as_text(checked: Checked) -> str:
    """Say whether the file is accepted, and list its errors and warnings."""
    report = checked.report.as_json()
    heading = _describe_accepted(checked) if checked.accepted else "Rejected."
    problems = problems_as_text(report["errors"], report["warnings"])
    return f"{heading}\n{problems}".strip()


def _describe_accepted(checked: Checked) -> str:
    """Say how many cells were accepted, and of which questions, unless they are all of the only one."""
    answers = checked.forecast.overview()
    cell_count = sum(answer["cells"] for answer in answers)
    lines = [f"Accepted: {counted(cell_count, 'cell')}."]
    is_one_whole_answer = len(answers) == 1 and answers[0]["cells"] == answers[0]["of"]
    if not is_one_whole_answer:
        lines += [f"    {describe_answer(answer)}" for answer in answers]
    return "\n".join(lines)
