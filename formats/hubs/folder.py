"""The files of a hub. No link is followed out of its folder."""

import json
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

from formats.archives import UNFOLLOWED
from formats.definition_files import DefinitionError
from formats.hubs import config_schemas
from formats.limits import MEGABYTE
from formats.tables.dates import iso_date
from formats.tables.encoding import to_utf8
from formats.text import one_line

ADMIN = "hub-config/admin.json"
TASKS = "hub-config/tasks.json"
# Under this key, an export's `additional_metadata` has its hints: what the hubverse has no field for.
HINTS = "forecast_portal"
# Under this name, the hints say by id and round which other model a file is from.
FILES_OF_OTHER_MODELS = "files_of_other_models"
# Under this name, they say by round and location why the ensembles are withheld.
WITHHELD = "withheld"
_TABLE_SUFFIXES = (".csv", ".tsv", ".gz", ".zip", ".xlsx", ".parquet", ".pqt", ".arrow")
_KILOBYTE = 1000
_LARGEST_TASKS = 20 * MEGABYTE
# This limit is for the other config files, and for each model's metadata.
LARGEST_TEXT = 250 * _KILOBYTE
# Checking a value against a schema takes far longer than reading it.
_MOST_VALUES = 1_000_000
_LARGEST_LOOSE_JSON = 100 * _KILOBYTE
_MOST_PROBLEMS = 20
_LONGEST_PROBLEM = 200
_DATED_NAME = re.compile(r"(?P<date>\d{4}-\d\d-\d\d)[\s_-]*(?P<model>.*)")
_YAML_FIELD = re.compile(r"""\s*["']?(?P<name>\w+)["']?\s*:\s*["']?(?P<first_word>\w*)""")
# Strings are matched too, so that the slashes in an address are not taken for a comment.
_STRING_OR_COMMENT = re.compile(r'(?P<string>"(?:[^"\\]|\\.)*+"?)|//[^\n]*|/\*.*?(?:\*/|\Z)', re.DOTALL)


@dataclass(frozen=True)
class ForecastFile:
    """A file in a hub's folder of forecasts."""

    path: Path
    # These two are as the file's path gives them. The round is empty if the file's name has no date.
    model: str
    round_id: str
    # This is set if a portal exported it under another model's id. `model` is then the one that made it.
    is_borrowed: bool = False

    @property
    def name(self) -> str:
        """Return the name under which the file is imported."""
        return f"{self.round_id}-{self.model}{self.path.suffix}" if self.is_borrowed else self.path.name

    @property
    def is_well_named(self) -> bool:
        """Tell whether the file has the hubverse's name for it: `ROUND-MODEL.csv` or `.parquet`."""
        return self.name in (f"{self.round_id}-{self.model}{suffix}" for suffix in (".csv", ".parquet"))


class Folder:
    """The files below a folder, and none that a link or a path leads out to."""

    def __init__(self, root: Path) -> None:
        self.root = root.resolve()
        # These are the names of the links that `files` has passed over.
        self.unfollowed: set[str] = set()

    def find(self, name: str | Path) -> Path | None:
        """Return the path with that name, or None if it is absent or lies outside the folder."""
        try:
            path = self.root / name
            return path if path.resolve().is_relative_to(self.root) and path.exists() else None
        except (OSError, RuntimeError, ValueError):
            return None

    def name_of(self, path: Path) -> str:
        """Return a path as it is named from the folder's root, such as `hub-config/tasks.json`."""
        return path.relative_to(self.root).as_posix()

    def files(self, folder: str | Path) -> Iterator[Path]:
        """Yield the files below a folder, in order and at any depth, without hidden ones.

        A link is followed only to a file within the root. Other links are noted in `unfollowed`.
        """
        path = self.find(folder)
        if path is None or not path.is_dir():
            return
        for entry in sorted(os.scandir(path), key=lambda entry: entry.name):
            if entry.name.startswith((".", "__MACOSX")):
                continue
            # Only a link can lead out of a folder that is inside, or round in a circle.
            if entry.is_symlink() and not (self.find(entry.path) and entry.is_file()):
                self.unfollowed.add(self.name_of(Path(entry)))
            elif entry.name.endswith(UNFOLLOWED):
                self.unfollowed.add(self.name_of(Path(entry)).removesuffix(UNFOLLOWED))
            elif entry.is_file():
                yield Path(entry)
            else:
                yield from self.files(entry.path)

    def tables(self, folder: str | Path) -> list[Path]:
        """Return the files below a folder whose suffix is that of a table, such as .csv or .parquet."""
        return [path for path in self.files(folder) if path.suffix.lower() in _TABLE_SUFFIXES]


class HubFolder(Folder):
    """The folder of a hub, with its config, forecasts and metadata. Any other folder is refused."""

    def __init__(self, root: Path) -> None:
        super().__init__(root)
        if self.root.is_file():
            raise DefinitionError(f"{root} is a file. Give the hub's folder, and unpack a zip first.")
        if not self.find(TASKS):
            raise DefinitionError(f"{TASKS}: there is no such file in {root}, so that is not a hub.")

    def text(self, name: str) -> str | None:
        """Return the text of a file, or None if it is absent.

        It raises DefinitionError if the file is too large or cannot be read.
        """
        path = self.find(name)
        if path is None:
            return None
        limit = _LARGEST_TASKS if name == TASKS else LARGEST_TEXT
        try:
            if path.stat().st_size > limit:
                raise DefinitionError(f"{name}: it is larger than the limit of {size_in_words(limit)}")
            as_utf8, _ = to_utf8(path.read_bytes())
            return as_utf8.decode()
        except OSError as error:
            raise DefinitionError(f"{name}: {error.strerror}") from None

    def json(self, name: str, schema: dict[str, Any]) -> dict[str, Any]:
        """Read a JSON file, which may have comments, and check it against the schema.

        Raises DefinitionError with the place at fault.
        """
        from jsonschema import Draft202012Validator

        text = self.text(name)
        if text is None:
            raise DefinitionError(f"{name}: there is no such file")
        if text.count(",") >= _MOST_VALUES:
            raise DefinitionError(f"{name}: it has more values than the limit of {_MOST_VALUES:,}")
        config = _parse_json(name, text)
        errors = islice(Draft202012Validator(schema).iter_errors(config), _MOST_PROBLEMS)
        problems = [f"{name}: {json_path(error.absolute_path)}: {_complaint(error)}" for error in errors]
        if problems:
            raise DefinitionError(*problems)
        return dict(config)

    @cached_property
    def admin(self) -> dict[str, Any]:
        """Return the checked content of admin.json."""
        return self.json(ADMIN, config_schemas.ADMIN)

    @cached_property
    def tasks(self) -> dict[str, Any]:
        """Return the checked content of tasks.json."""
        return self.json(TASKS, config_schemas.TASKS)

    @property
    def forecast_folder(self) -> str:
        """Return the name of the folder in which the hub keeps its forecasts."""
        return str(self.admin.get("model_output_dir", "model-output"))

    @cached_property
    def forecast_files(self) -> list[ForecastFile]:
        """Return the forecast folder's tables, and its dated files that end in .txt or have no suffix.

        It raises DefinitionError if the config puts that folder outside the hub.
        """
        folder = self.root / self.forecast_folder
        if not folder.resolve().is_relative_to(self.root):
            raise DefinitionError(f"{ADMIN}: model_output_dir: it must lie within the hub")
        paths = self.files(self.forecast_folder)
        return [
            self._with_its_maker(_forecast_file(path, folder)) for path in paths if _may_be_a_forecast(path)
        ]

    def _with_its_maker(self, file: ForecastFile) -> ForecastFile:
        """Return the file as that of the model which made it, if a portal exported it under another's id."""
        maker: Any = self.admin
        for name in ("additional_metadata", HINTS, FILES_OF_OTHER_MODELS, file.model, file.round_id):
            maker = maker.get(name) if isinstance(maker, dict) else None
        return replace(file, model=maker, is_borrowed=True) if isinstance(maker, str) and maker else file

    def metadata_files(self) -> dict[str, Path]:
        """Return each model's metadata file, by the model's name in lower case."""
        paths = (path for path in self.files("model-metadata") if path.suffix.lower() in (".yml", ".yaml"))
        return {path.stem.strip().lower(): path for path in paths}

    @cached_property
    def models(self) -> dict[str, dict[str, str]]:
        """Map each model that has forecasts or metadata to the first word of each field of its metadata.

        This is a quick look for the config's sake, in which metadata that is absent or unreadable has no
        fields. The import reads the metadata in full, and reports faults.
        """
        metadata_paths = self.metadata_files()
        # Where the two differ in case, a model's name is spelt as its forecasts spell it.
        spellings = {lower_name: path.stem.strip() for lower_name, path in metadata_paths.items()}
        spellings |= {file.model.lower(): file.model for file in self.forecast_files if file.model}
        models: dict[str, dict[str, str]] = {name: {} for name in spellings.values()}
        for lower_name, path in metadata_paths.items():
            with suppress(OSError, DefinitionError):
                models[spellings[lower_name]] = _first_words(self.text(self.name_of(path)) or "")
        return models


def _may_be_a_forecast(path: Path) -> bool:
    """Tell whether a file is a table, or has a date in its name and either no suffix or .txt."""
    suffix = path.suffix.lower()
    if suffix in ("", ".txt"):
        return _DATED_NAME.search(path.stem) is not None
    return suffix in _TABLE_SUFFIXES


def _forecast_file(path: Path, forecast_folder: Path) -> ForecastFile:
    """Return a file in the forecast folder, with the model and the round that its path gives.

    The subfolder names the model. For a file that lies in none, what follows the date in its name does.
    """
    model = ""
    round_id = ""
    if dated_name := _DATED_NAME.search(path.stem):
        model = dated_name["model"]
        if iso_date(dated_name["date"]):
            round_id = dated_name["date"]
    subfolders = path.relative_to(forecast_folder).parts[:-1]
    if subfolders:
        model = subfolders[0].removeprefix("model_id=")
    return ForecastFile(path, model.strip(), round_id)


def _first_words(yaml_text: str) -> dict[str, str]:
    """Return the first word of each field in a YAML text, by the field's name, without parsing the text."""
    matches = map(_YAML_FIELD.match, yaml_text.splitlines())
    return {match["name"]: match["first_word"] for match in matches if match}


def size_in_words(size: int) -> str:
    """Return a number of bytes as whole megabytes or kilobytes, such as `20 MB` or `250 kB`."""
    if size >= MEGABYTE:
        return f"{size // MEGABYTE} MB"
    return f"{size // _KILOBYTE} kB"


def json_path(steps: Iterable[str | int]) -> str:
    """Return a path within a JSON document as text, such as `rounds[0].model_tasks[1]`. It counts from 0."""
    text = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps)
    return text.removeprefix(".") or "at the top"


def _complaint(error: Any) -> str:
    """Return a schema error in one line, even where the library's message would quote a whole section."""
    if error.validator == "type" and isinstance(error.instance, dict | list):
        return f"it must be of the type {error.validator_value}"
    return one_line(error.message, _LONGEST_PROBLEM)


def _without_comments(text: str) -> str:
    """Remove the comments from JSON, and keep its lines where they are."""

    def replacement(match: re.Match[str]) -> str:
        """Return a string as it is, and for a comment a space and the line breaks that it had."""
        if match["string"]:
            return match["string"]
        return " " + "\n" * match[0].count("\n")

    return _STRING_OR_COMMENT.sub(replacement, text)


def _parse_json(name: str, text: str) -> Any:
    """Return the content of the JSON file with that name, or raise DefinitionError if it is not JSON."""
    try:
        return _parse_forgivingly(text)
    except (ValueError, RecursionError) as error:
        problem = re.sub(r"^<string>:(\d+) ", r"line \1: ", str(error))
        raise DefinitionError(f"{name}: {one_line(problem, _LONGEST_PROBLEM)}. It is not JSON.") from None


def _parse_forgivingly(text: str) -> Any:
    """Parse JSON that may have comments. A short text may also have slips such as a trailing comma."""
    try:
        return json.loads(_without_comments(text))
    except ValueError:
        if len(text) > _LARGEST_LOOSE_JSON:
            raise
        import json5  # It forgives more, and is a thousand times slower.

        return json5.loads(text)
