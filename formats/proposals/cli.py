"""`forecast-portal propose`: print a definition for some files, with no server, database or settings."""

import argparse
import datetime as dt
import io
import sys
import tempfile
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from pathlib import Path

from formats.archives import File, unpack
from formats.definition_files import DefinitionError, as_yaml
from formats.hubs.folder import Folder
from formats.limits import Limits
from formats.proposals.roles import LEVEL_TYPES, MEANINGS, ROLES, Roles
from formats.proposals.sources import propose_from_folder
from formats.proposals.tables import TablesNotUnderstood
from formats.proposals.wording import summary_sentences
from formats.repeats import without_repeats
from formats.report import Unreadable
from formats.text import one_line

_LONGEST_COMMENT = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `propose` to a parser."""
    parser.add_argument(
        "files", metavar="FILE", nargs="+", type=Path, help="a template, forecast, tasks.json, zip or folder"
    )
    parser.add_argument(
        "--column",
        metavar="NAME=ROLE",
        action="append",
        default=[],
        type=partial(_name_and_choice, ROLES),
        help=f"say what a column of a long table is: {', '.join(ROLES)}",
    )
    parser.add_argument(
        "--type",
        metavar="WORD=MEANING",
        action="append",
        default=[],
        type=partial(_name_and_choice, MEANINGS),
        help=f"say what a word in the column of types means: {', '.join(MEANINGS)}",
    )
    parser.add_argument(
        "--levels",
        choices=LEVEL_TYPES,
        default="",
        help="say what the column of levels has, in a table without a column of types",
    )


def _name_and_choice(choices: Collection[str], text: str) -> tuple[str, str]:
    """Split an argument such as `Region=location`, or refuse it unless it ends in one of the choices."""
    name, _, choice = text.rpartition("=")
    if not name or choice not in choices:
        raise argparse.ArgumentTypeError(f"give a name, then =, and then one of {', '.join(choices)}")
    return name, choice


def main(arguments: Sequence[str]) -> int:
    """Print the definition that the files suggest, as YAML. Return 0, or 1 if they suggest none.

    Guesses and notes come first, as comments. A usage error or a file that cannot be opened exits with 2.
    """
    parser = argparse.ArgumentParser(
        prog="forecast-portal propose",
        description="Print a challenge's definition as YAML. Exits with 1 if the files give none.",
    )
    add_arguments(parser)
    options = parser.parse_args(arguments)
    roles = None
    if options.column or options.type or options.levels:
        roles = Roles(dict(options.column), dict(options.type), options.levels)
    try:
        limits = Limits.from_environment()
        with tempfile.TemporaryDirectory() as folder:
            unpack(list(_read_files(options.files, limits)), Path(folder), limits)
            proposal = propose_from_folder(Path(folder), limits, dt.datetime.now(dt.UTC).date(), roles)
        definition = proposal.definition()
    except DefinitionError as error:
        print(without_repeats(str(error)), file=sys.stderr)
        if isinstance(error, TablesNotUnderstood) and not roles:
            print("If these are forecasts, say which column is which with --column.", file=sys.stderr)
        return 1
    except Unreadable as error:
        print(error.problem.message, file=sys.stderr)
        return 1
    except (OSError, ValueError) as error:
        parser.error(str(error))
    comments = [
        *summary_sentences(definition),
        *(f"Guessed: {guess}" for guess in proposal.guesses),
        *(f"Note: {note}" for note in proposal.notes),
    ]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="\n")
    heading = "".join(f"# {one_line(comment, _LONGEST_COMMENT)}\n" for comment in comments)
    sys.stdout.write(heading + as_yaml(definition))
    return 0


def _read_files(paths: Sequence[Path], limits: Limits) -> Iterator[File]:
    """Yield the name and the content of each given file, and of each file in a given folder.

    Where several of the paths have the same name, each one's files go into a numbered folder. A folder's
    hidden files are left out, and a file is read only up to one byte past the limit.
    """
    name_counts = Counter(path.name for path in paths)
    for position, path in enumerate(paths):
        prefix = f"{position}/" if name_counts[path.name] > 1 else ""
        if path.is_dir():
            folder = Folder(path)
            for file_path in folder.files("."):
                data = _read_past_limit(file_path, limits)
                yield prefix + folder.name_of(file_path), data
        else:
            yield prefix + path.name, _read_past_limit(path, limits)


def _read_past_limit(path: Path, limits: Limits) -> bytes:
    """Read a file up to one byte past the limit, which is enough for it to be refused."""
    with path.open("rb") as file:
        return file.read(limits.bytes + 1)
