"""Definitions as YAML: loading, checking, writing and moving to another season."""

import datetime as dt
from functools import lru_cache
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from formats.definitions.definition import Definition
from formats.definitions.sections import WRITTEN_RULES
from formats.limits import DEFAULT_LIMITS, DOCUMENT_MEGABYTES, MEGABYTE
from formats.locations.files import location_limits, read_locations
from formats.periods import is_month_end, month_end
from formats.safe_yaml import load_yaml
from formats.tables.dates import iso_date
from formats.tables.encoding import to_utf8
from formats.text import one_line

SHIPPED_DIR = Path(__file__).parent / "shipped"


class DefinitionError(Exception):
    """A definition is invalid. Each problem starts with the field that it is about."""

    def __init__(self, *problems: str) -> None:
        super().__init__("\n".join(problems))
        self.problems = problems


def shipped_names() -> list[str]:
    return sorted(path.stem for path in SHIPPED_DIR.glob("*.yaml"))


def load_definition(name_or_file: str) -> Definition:
    is_shipped = name_or_file in shipped_names()
    path = SHIPPED_DIR / f"{name_or_file}.yaml" if is_shipped else Path(name_or_file)
    try:
        data = _read_past_limit(path, DOCUMENT_MEGABYTES * MEGABYTE)
    except OSError:
        raise DefinitionError(
            f"{name_or_file} is neither a file nor a shipped challenge ({', '.join(shipped_names())})."
        ) from None
    return parse_definition(data, path.parent)


def _read_past_limit(path: Path, limit: int) -> bytes:
    """Read a file up to one byte past the limit, which is enough for its reader to refuse it."""
    with path.open("rb") as file:
        return file.read(limit + 1)


def parse_definition(data: bytes, folder: Path | None = None, within: Path | None = None) -> Definition:
    """Read a definition from its text.

    `folder` is where `locations.file` is looked for. It may not lead out of `within`.
    """
    if len(data) > DOCUMENT_MEGABYTES * MEGABYTE:
        raise DefinitionError(f"The YAML is past the limit of {DOCUMENT_MEGABYTES} MB.")
    try:
        fields = load_yaml(to_utf8(data)[0].decode())
    except ValueError as error:
        raise DefinitionError(str(error)) from None
    if not isinstance(fields, dict):
        raise DefinitionError("A definition is a YAML mapping with fields such as slug, title and kind.")
    questions = fields["questions"] if isinstance(fields.get("questions"), list) else []
    for section in (fields, *questions):
        places = section.get("locations") if isinstance(section, dict) else None
        if isinstance(places, dict) and "file" in places:
            places["own"] = _locations_from_file(folder, str(places.pop("file")), within)
    return build_definition(fields)


def build_definition(fields: dict[str, Any]) -> Definition:
    try:
        return Definition.model_validate(fields)
    except ValidationError as invalid:
        # A list whose items are all wrong would be called too short as well.
        errors = [e for e in invalid.errors() if not (e["type"] == "too_short" and e["input"])]
        raise DefinitionError(*map(_describe, errors[:20])) from None


def _describe(error: Any) -> str:
    message = (
        "no such field" if error["type"] == "extra_forbidden" else error["msg"].removeprefix("Value error, ")
    )
    path = ".".join(
        str(step + 1 if isinstance(step, int) else step)
        for step in error["loc"]
        # The names of a union's members are no fields.
        if "[" not in str(step) and step not in ("Choice", "Periods", "Places")
    )
    return one_line(f"{path}: {message}" if path else message, 300)


def _locations_from_file(folder: Path | None, name: str, within: Path | None) -> list[dict[str, Any]]:
    if (
        folder is None
        or "\0" in name
        or (within and not (folder / name).resolve().is_relative_to(within.resolve()))
    ):
        raise DefinitionError("locations.file: list the locations under locations.own instead")
    try:
        data = _read_past_limit(folder / name, location_limits(DEFAULT_LIMITS).bytes)
        locations, report = read_locations(data, DEFAULT_LIMITS)
    except OSError as error:
        raise DefinitionError(f"locations.file: {error.strerror}: {name}") from None
    if report.errors:
        raise DefinitionError(*(f"locations.file: {problem.message}" for problem in report.errors))
    return [location.model_dump() for location in locations]


@lru_cache(maxsize=64)
def definition_from_json(text: str) -> Definition:
    return Definition.model_validate_json(text)


class _Dumper(yaml.SafeDumper):
    def represent_text(self, text: str) -> yaml.ScalarNode:
        # Quoted digits stay text whichever YAML version reads them.
        style = "|" if "\n" in text else "'" if text.isdigit() else None
        return self.represent_scalar("tag:yaml.org,2002:str", text, style=style)


_Dumper.add_representer(str, _Dumper.represent_text)


def as_yaml(definition: Definition) -> str:
    """Write a definition without its defaults, except for its format and the rules that are always named."""
    written = definition.model_dump(mode="json", exclude_defaults=True)
    written["format"] = definition.format
    rules = definition.scoring.model_dump(mode="json", include=set(WRITTEN_RULES))
    written["scoring"] = written.get("scoring", {}) | rules
    in_order = [field.alias or name for name, field in Definition.model_fields.items()]
    fields = {name: written[name] for name in in_order if name in written}
    if definition.format > 1:
        fields["rounds"] = [{"id": round.pop("due"), **round} for round in fields["rounds"]]
    return yaml.dump(fields, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100)


def move_to_season(definition: Definition, year: int) -> Definition:
    """The definition moved to another year.

    Month ends stay month ends, and weekly challenges keep their weekdays.
    """
    if not 1951 <= year <= 2190:
        raise DefinitionError("year: give a year from 1951 to 2190")
    years = year - definition.year
    if years == 0:
        return definition

    def by_calendar(day: dt.date) -> dt.date:
        last = month_end(day.year + years, day.month)
        return last if is_month_end(day) else last.replace(day=min(day.day, last.day))

    calendar = next((question.periods for question in definition.questions if question.periods), None)

    def move(day: dt.date) -> dt.date:
        if not calendar or (calendar.length != "week" and calendar.step != 7):
            return by_calendar(day)
        first = definition.questions[0].period_ends[0]
        weeks = round((by_calendar(first) - first).days / 7)
        weeks += year - (first + dt.timedelta(weeks=weeks)).year
        return day + dt.timedelta(weeks=weeks)

    def moved(value: Any) -> Any:
        """With every date in it moved, also one that is a label. Times are left to the rounds."""
        if isinstance(value, dict):
            return {name: moved(item) for name, item in value.items()}
        if isinstance(value, list | tuple):
            return list(map(moved, value))
        if isinstance(value, str) and (day := iso_date(value)):
            return str(move(day))
        return move(value) if type(value) is dt.date else value

    fields = definition.model_dump()
    fields["scoring"] = definition.scoring  # Unlike its dump, it knows which rules the file left out.
    fields |= {name: moved(fields[name]) for name in ("periods", "questions", "asks", "participation")}
    for round_ in fields["rounds"]:
        for name in ("opens_at", "closes_at"):
            if local := round_[name]:
                local = local.astimezone(definition.zone) if local.tzinfo else local
                round_[name] = local.replace(tzinfo=None) + (move(round_["due"]) - round_["due"])
        round_ |= {"due": move(round_["due"]), "also_periods": ()}
    return build_definition(fields)
