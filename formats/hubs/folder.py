"""The files of a hub. No link is followed out of its folder."""

import json
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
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

ADMIN, TASKS = "hub-config/admin.json", "hub-config/tasks.json"
_TABLES = (".csv", ".tsv", ".gz", ".zip", ".xlsx", ".parquet", ".pqt", ".arrow")
_KILOBYTE = 1000
_LARGEST_TASKS = 20 * MEGABYTE
# For the other config files, and for each model's metadata.
LARGEST_TEXT = 250 * _KILOBYTE
# Checking a value against a schema takes far longer than reading it.
_MOST_VALUES = 1_000_000
_LARGEST_LOOSE_JSON = 100 * _KILOBYTE
_FIELD = re.compile(r"""\s*["']?(\w+)["']?\s*:\s*["']?(\w*)""")
_TEXT_OR_COMMENT = re.compile(r'("(?:[^"\\]|\\.)*+"?)|//[^\n]*|/\*.*?(?:\*/|\Z)', re.DOTALL)


@dataclass(frozen=True)
class ForecastFile:
    path: Path
    # As the hub's folder names them. The round is empty if the name has no date.
    model: str
    round_id: str

    @property
    def is_well_named(self) -> bool:
        return self.path.stem == f"{self.round_id}-{self.model}" and self.path.suffix in (".csv", ".parquet")


class Folder:
    """The files below a folder, and none that a link or a path leads out to."""

    def __init__(self, root: Path) -> None:
        self.root = root.resolve()
        # The names of the links that `files` has passed over.
        self.unfollowed: set[str] = set()

    def find(self, name: str | Path) -> Path | None:
        """The path with that name, or None if it is absent or lies outside the folder."""
        try:
            path = self.root / name
            return path if path.resolve().is_relative_to(self.root) and path.exists() else None
        except (OSError, RuntimeError, ValueError):
            return None

    def name_of(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()

    def files(self, folder: str | Path) -> Iterator[Path]:
        """The files below a folder, in order and at any depth, without hidden ones."""
        path = self.find(folder)
        for entry in sorted(os.scandir(path), key=lambda entry: entry.name) if path and path.is_dir() else []:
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
        return [path for path in self.files(folder) if path.suffix.lower() in _TABLES]


class HubFolder(Folder):
    def __init__(self, root: Path) -> None:
        super().__init__(root)
        if self.root.is_file():
            raise DefinitionError(f"{root} is a file. Give the hub's folder, and unpack a zip first.")
        if not self.find(TASKS):
            raise DefinitionError(f"{TASKS}: there is no such file in {root}, so that is not a hub.")

    def text(self, name: str) -> str | None:
        if (path := self.find(name)) is None:
            return None
        limit = _LARGEST_TASKS if name == TASKS else LARGEST_TEXT
        try:
            if path.stat().st_size > limit:
                raise DefinitionError(f"{name}: it is larger than the limit of {size_in_words(limit)}")
            return to_utf8(path.read_bytes())[0].decode()
        except OSError as error:
            raise DefinitionError(f"{name}: {error.strerror}") from None

    def json(self, name: str, schema: dict[str, Any]) -> dict[str, Any]:
        """Read a JSON file, which may hold comments, and check it against the schema.

        Raises DefinitionError with the place at fault.
        """
        from jsonschema import Draft202012Validator

        if (text := self.text(name)) is None:
            raise DefinitionError(f"{name}: there is no such file")
        if text.count(",") >= _MOST_VALUES:
            raise DefinitionError(f"{name}: it has more values than the limit of {_MOST_VALUES:,}")
        config = _parse_json(name, text)
        errors = islice(Draft202012Validator(schema).iter_errors(config), 20)
        if problems := [f"{name}: {place(e.absolute_path)}: {_complaint(e)}" for e in errors]:
            raise DefinitionError(*problems)
        return dict(config)

    @cached_property
    def admin(self) -> dict[str, Any]:
        return self.json(ADMIN, config_schemas.ADMIN)

    @cached_property
    def tasks(self) -> dict[str, Any]:
        return self.json(TASKS, config_schemas.TASKS)

    @property
    def forecast_folder(self) -> str:
        return str(self.admin.get("model_output_dir", "model-output"))

    @cached_property
    def forecast_files(self) -> list[ForecastFile]:
        """The tables in the forecast folder, and its dated files that end in .txt or have no suffix."""
        folder, found = self.forecast_folder, []
        if not (self.root / folder).resolve().is_relative_to(self.root):
            raise DefinitionError(f"{ADMIN}: model_output_dir: it must lie within the hub")
        for path in self.files(folder):
            match = re.search(r"(\d{4}-\d\d-\d\d)[\s_-]*(.*)", path.stem)
            if path.suffix.lower() not in _TABLES + (("", ".txt") if match else ()):
                continue
            parts = path.relative_to(self.root / folder).parts
            model = parts[0].removeprefix("model_id=") if len(parts) > 1 else match[2] if match else ""
            found.append(ForecastFile(path, model.strip(), match[1] if match and iso_date(match[1]) else ""))
        return found

    def metadata_files(self) -> dict[str, Path]:
        """Each model's metadata file, by the model's name in lower case."""
        paths = (path for path in self.files("model-metadata") if path.suffix.lower() in (".yml", ".yaml"))
        return {path.stem.strip().lower(): path for path in paths}

    @cached_property
    def models(self) -> dict[str, dict[str, str]]:
        """Each model that has forecasts or metadata, with the first word of each of its metadata's fields.

        This is a quick look for the config's sake. The import reads the metadata in full, and reports faults.
        """
        paths = self.metadata_files()
        names = {name: path.stem.strip() for name, path in paths.items()}
        names |= {file.model.lower(): file.model for file in self.forecast_files if file.model}
        models: dict[str, dict[str, str]] = {name: {} for name in names.values()}
        for name, path in paths.items():
            with suppress(OSError, DefinitionError):
                lines = (self.text(self.name_of(path)) or "").splitlines()
                models[names[name]] = {field[1]: field[2] for field in map(_FIELD.match, lines) if field}
        return models


def size_in_words(size: int) -> str:
    return f"{size // MEGABYTE} MB" if size >= MEGABYTE else f"{size // _KILOBYTE} kB"


def place(steps: Any) -> str:
    """A path within a JSON document as text, such as `rounds[0].model_tasks[1]`. It counts from 0."""
    text = "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in steps)
    return text.removeprefix(".") or "at the top"


def _complaint(error: Any) -> str:
    """A schema error in one line, where the library's message would quote a whole section."""
    is_long = error.validator == "type" and isinstance(error.instance, dict | list)
    return f"it must be of the type {error.validator_value}" if is_long else one_line(error.message, 200)


def _without_comments(text: str) -> str:
    """Remove the comments from JSON, and keep its lines where they are."""
    return _TEXT_OR_COMMENT.sub(lambda match: match[1] or " " + "\n" * match[0].count("\n"), text)


def _parse_json(name: str, text: str) -> Any:
    try:
        try:
            return json.loads(_without_comments(text))
        except ValueError:
            if len(text) > _LARGEST_LOOSE_JSON:
                raise
            import json5  # It forgives more, such as a trailing comma, and is a thousand times slower.

            return json5.loads(text)
    except (ValueError, RecursionError) as error:
        problem = re.sub(r"^<string>:(\d+) ", r"line \1: ", str(error))
        raise DefinitionError(f"{name}: {one_line(problem, 200)}. It is not JSON.") from None
