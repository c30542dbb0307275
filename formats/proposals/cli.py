"""`forecast-portal propose`: print a definition for some files, with no server, database or settings."""

import argparse
import datetime as dt
import io
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from formats.archives import File, unpack
from formats.definition_files import DefinitionError, as_yaml
from formats.hubs.folder import Folder
from formats.limits import Limits
from formats.proposals.sources import propose_from_folder
from formats.proposals.wording import understood
from formats.report import Unreadable
from formats.text import one_line


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files", metavar="FILE", nargs="+", type=Path, help="a template, forecast, tasks.json, zip or folder"
    )


def main(arguments: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="forecast-portal propose",
        description="Print a challenge's definition as YAML. Exits with 1 if the files give none.",
    )
    add_arguments(parser)
    paths = parser.parse_args(arguments).files
    try:
        limits = Limits.from_environment()
        with tempfile.TemporaryDirectory() as folder:
            unpack(list(_read(paths, limits)), Path(folder), limits)
            proposal = propose_from_folder(Path(folder), limits, dt.datetime.now(dt.UTC).date())
        definition = proposal.definition()
    except (DefinitionError, Unreadable) as error:
        print(error.problem.message if isinstance(error, Unreadable) else error, file=sys.stderr)
        return 1
    except (OSError, ValueError) as error:
        parser.error(str(error))
    comments = [
        *understood(definition),
        *(f"Guessed: {guess}" for guess in proposal.guesses),
        *(f"Note: {note}" for note in proposal.notes),
    ]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="\n")
    sys.stdout.write("".join(f"# {one_line(line, 1000)}\n" for line in comments) + as_yaml(definition))
    return 0


def _read(paths: Sequence[Path], limits: Limits) -> Iterator[File]:
    """The name and content of each file, in folders too. Those of the same name get a prefix."""
    names = [path.name for path in paths]
    for at, path in enumerate(paths):
        inside = Folder(path).files(".") if path.is_dir() else [path]
        prefix = f"{at}/" * (names.count(path.name) > 1)
        for own in inside:
            with own.open("rb") as file:
                name = Folder(path).name_of(own) if path.is_dir() else own.name
                yield prefix + name, file.read(limits.bytes + 1)
