"""Definitions as YAML: loading, checking, writing and moving to another season."""

import datetime as dt
from collections.abc import Callable
from functools import lru_cache, partial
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
_MOST_ERRORS_SHOWN = 20
_LONGEST_ERROR = 300
# Pydantic puts these names of a union's members into the path of an error, but they are no fields.
_UNION_MEMBERS = ("Choice", "Periods", "Places")
_SECTIONS_WITH_DATES = ("periods", "questions", "asks", "participation")


class DefinitionError(Exception):
    """A definition is invalid. Each problem starts with the field that it is about."""

    def __init__(self, *problems: str) -> None:
        super().__init__("\n".join(problems))
        self.problems = problems


def shipped_names() -> list[str]:
    """Return the names of the challenges that ship with the portal, in alphabetical order."""
    return sorted(path.stem for path in SHIPPED_DIR.glob("*.yaml"))


def load_definition(name_or_file: str) -> Definition:
    """Load the shipped challenge with that name, or else the YAML file at that path.

    Raise DefinitionError if there is neither, or if the definition is invalid.
    """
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
    """Read a definition from the bytes of its YAML, or raise DefinitionError.

    A `locations.file` is looked for in `folder`, and is refused without one. It may not lie outside `within`.
    """
    if len(data) > DOCUMENT_MEGABYTES * MEGABYTE:
        raise DefinitionError(f"The YAML is past the limit of {DOCUMENT_MEGABYTES} MB.")
    try:
        utf8, _ = to_utf8(data)
        fields = load_yaml(utf8.decode())
    except ValueError as error:
        raise DefinitionError(str(error)) from None
    if not isinstance(fields, dict):
        raise DefinitionError("A definition is a YAML mapping with fields such as slug, title and kind.")
    _fill_in_location_files(fields, folder, within)
    return build_definition(fields)


def _fill_in_location_files(fields: dict[str, Any], folder: Path | None, within: Path | None) -> None:
    """Replace each `locations.file`, of the challenge or of a question, with the locations that it lists.

    It changes `fields` in place, and raises DefinitionError if a file is refused or cannot be read.
    """
    sections = [fields]
    if isinstance(fields.get("questions"), list):
        sections += fields["questions"]
    for section in sections:
        if not isinstance(section, dict):
            continue
        locations = section.get("locations")
        if isinstance(locations, dict) and "file" in locations:
            file_name = str(locations.pop("file"))
            locations["own"] = _locations_from_file(folder, file_name, within)


def _locations_from_file(folder: Path | None, name: str, within: Path | None) -> list[dict[str, Any]]:
    """Return the fields of each location that the named file lists, or raise DefinitionError.

    The file is looked for in `folder`. It is refused if there is no folder, or if it lies outside `within`.
    """
    if folder is None or "\0" in name or _lies_outside(folder / name, within):
        raise DefinitionError("locations.file: list the locations under locations.own instead")
    try:
        data = _read_past_limit(folder / name, location_limits(DEFAULT_LIMITS).bytes)
        locations, report = read_locations(data, DEFAULT_LIMITS)
    except OSError as error:
        raise DefinitionError(f"locations.file: {error.strerror}: {name}") from None
    if report.errors:
        raise DefinitionError(*(f"locations.file: {problem.message}" for problem in report.errors))
    return [location.model_dump() for location in locations]


def _lies_outside(path: Path, folder: Path | None) -> bool:
    """Tell whether a path, with its links followed, leads out of the folder. With no folder, none does."""
    return folder is not None and not path.resolve().is_relative_to(folder.resolve())


def build_definition(fields: dict[str, Any]) -> Definition:
    """Check a definition's fields and return the definition, or raise DefinitionError with the faults."""
    try:
        return Definition.model_validate(fields)
    except ValidationError as invalid:
        errors = []
        for error in invalid.errors():
            # A list whose items are all wrong would be called too short as well.
            is_side_effect = error["type"] == "too_short" and error["input"]
            if not is_side_effect:
                errors.append(error)
        raise DefinitionError(*map(_describe_error, errors[:_MOST_ERRORS_SHOWN])) from None


def _describe_error(error: Any) -> str:
    """Word one of pydantic's errors after the path of its field, as in `rounds.2.due: ...`.

    The items of a list are counted from 1.
    """
    if error["type"] == "extra_forbidden":
        message = "no such field"
    else:
        message = error["msg"].removeprefix("Value error, ")
    steps = []
    for step in error["loc"]:
        if isinstance(step, int):
            steps.append(str(step + 1))
        # A step with a bracket, such as `list[str]`, names a union's member too.
        elif "[" not in step and step not in _UNION_MEMBERS:
            steps.append(step)
    path = ".".join(steps)
    return one_line(f"{path}: {message}" if path else message, _LONGEST_ERROR)


@lru_cache(maxsize=64)
def definition_from_json(text: str) -> Definition:
    """Return the definition that was stored as this JSON. The same text gives the same, cached object.

    An invalid text raises pydantic's ValidationError, and not DefinitionError.
    """
    return Definition.model_validate_json(text)


class _Dumper(yaml.SafeDumper):
    """A writer of YAML whose texts are easy to edit, and stay texts when they are read again."""

    def represent_text(self, text: str) -> yaml.ScalarNode:
        """Write a text of several lines as a block, and one that is all digits in quotes."""
        if "\n" in text:
            style = "|"
        elif text.isdigit():
            # Quoted digits stay text whichever YAML version reads them.
            style = "'"
        else:
            style = None
        return self.represent_scalar("tag:yaml.org,2002:str", text, style=style)


_Dumper.add_representer(str, _Dumper.represent_text)


def as_yaml(definition: Definition) -> str:
    """Write a definition as YAML, leaving out defaults but for its format and the always written rules."""
    written = definition.model_dump(mode="json", exclude_defaults=True)
    written["format"] = definition.format
    rules = definition.scoring.model_dump(mode="json", include=set(WRITTEN_RULES))
    written["scoring"] = written.get("scoring", {}) | rules

    field_order = [field.alias or name for name, field in Definition.model_fields.items()]
    fields = {name: written[name] for name in field_order if name in written}
    if definition.format > 1:
        fields["rounds"] = [_with_id_for_due(round_fields) for round_fields in fields["rounds"]]
    return yaml.dump(fields, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100)


def _with_id_for_due(round_fields: dict[str, Any]) -> dict[str, Any]:
    """Return a round's fields with `due` renamed to `id` and put first, as formats after 1 write it."""
    other_fields = {name: value for name, value in round_fields.items() if name != "due"}
    return {"id": round_fields["due"], **other_fields}


def move_to_season(definition: Definition, year: int) -> Definition:
    """Return the definition with all of its dates moved to another year, or raise DefinitionError.

    Month ends stay month ends, and weekly challenges keep their weekdays. Rounds lose their `also_periods`,
    and the dates in `hub` stay as they are.
    """
    if not 1951 <= year <= 2190:
        raise DefinitionError("year: give a year from 1951 to 2190")
    if year == definition.year:
        return definition
    move_day = partial(_move_day, definition, year)

    fields = definition.model_dump()
    # Unlike its dump, the section itself knows which rules the file left out.
    fields["scoring"] = definition.scoring
    for name in _SECTIONS_WITH_DATES:
        fields[name] = _with_dates_moved(fields[name], move_day)
    for round_fields in fields["rounds"]:
        new_due = move_day(round_fields["due"])
        shift = new_due - round_fields["due"]
        for name in ("opens_at", "closes_at"):
            if round_fields[name]:
                round_fields[name] = _local_time(round_fields[name], definition.zone) + shift
        round_fields["due"] = new_due
        round_fields["also_periods"] = ()
    return build_definition(fields)


def _move_day(definition: Definition, year: int, day: dt.date) -> dt.date:
    """Return the day that a day of the definition becomes when its season is moved to `year`."""
    years = year - definition.year
    if not _is_weekly(definition):
        return _add_years(day, years)
    # Every day moves by the same number of weeks, which keeps the first period near its date.
    first_end = definition.questions[0].period_ends[0]
    weeks = round((_add_years(first_end, years) - first_end).days / 7)
    # Around New Year the nearest week can lie in the wrong year, and then its neighbour is taken.
    moved_first_end = first_end + dt.timedelta(weeks=weeks)
    weeks += year - moved_first_end.year
    return day + dt.timedelta(weeks=weeks)


def _is_weekly(definition: Definition) -> bool:
    """Tell whether the first question that has periods goes by weeks, or by steps of seven periods."""
    for question in definition.questions:
        if question.periods:
            return question.periods.length == "week" or question.periods.step == 7
    return False


def _add_years(day: dt.date, years: int) -> dt.date:
    """Return the same day of the same month some years later. A month's last day stays its last day."""
    last_day = month_end(day.year + years, day.month)
    if is_month_end(day):
        return last_day
    return last_day.replace(day=min(day.day, last_day.day))


def _with_dates_moved(value: Any, move_day: Callable[[dt.date], dt.date]) -> Any:
    """Return a copy of nested fields with every date moved, also one that is a label. Times stay."""
    if isinstance(value, dict):
        return {name: _with_dates_moved(item, move_day) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_with_dates_moved(item, move_day) for item in value]
    if isinstance(value, str):
        day = iso_date(value)
        return str(move_day(day)) if day else value
    # `isinstance` would take a datetime for a date too.
    if type(value) is dt.date:
        return move_day(value)
    return value


def _local_time(moment: dt.datetime, zone: dt.tzinfo) -> dt.datetime:
    """Return what the clocks in a time zone show at a moment. One without a zone is local already."""
    if moment.tzinfo:
        moment = moment.astimezone(zone)
    return moment.replace(tzinfo=None)
