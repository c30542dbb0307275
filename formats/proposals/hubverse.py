"""Proposing a definition's fields from files in the hubverse's layout, without the hub's config."""

import datetime as dt
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from formats.definition_files import DefinitionError
from formats.definitions.asks import Columns
from formats.definitions.questions import JOINER
from formats.hubs.places import NOWHERE, shipped_names_of
from formats.hubs.questions import SLOT_FIELDS, in_order, period_columns, question_order
from formats.hubs.tasks import KINDS, PLACE_COLUMNS
from formats.kinds.base import as_number
from formats.layouts.hubverse import OUTPUT_COLUMNS
from formats.layouts.hubverse.rows import NULL
from formats.locations import Location, shipped_list
from formats.locations.atlas import NATION
from formats.periods import Length, Periods
from formats.proposals.calendars import Calendar, ForecastPeriod, infer_calendar
from formats.proposals.hubverse_contents import ContentsByQuestion, QuestionContents, gather_contents
from formats.proposals.labels import required_column
from formats.proposals.proposal import Proposal
from formats.tables import Table
from formats.tables.dates import iso_date
from formats.text import key, listing, quote
from formats.truth.labels import edge_of

# Each role goes to the first of its names that a file has as a column.
ROUND_COLUMNS = ("reference_date", "origin_date", "forecast_date", "nowcast_date", "round_id", "round")
DATE_COLUMNS = ("target_end_date", "target_date", "date")
TARGET_COLUMNS = ("target", "target_variable", "outcome")
_US_LISTS = ("us-all-states", "us-counties")
# These are the keys of columns that say who sent the file, and nothing about its cells.
SENDER_COLUMNS = ("modelid", "model", "team", "teamabbr", "modelabbr")


def from_hubverse_tables(tables: Sequence[tuple[dt.date, Table]]) -> Proposal:
    """Propose a challenge from files in the hubverse's layout, each given with the due date of its round.

    Each target and output type becomes a question. The first file decides which column is which. The proposal
    has no rounds yet. It raises DefinitionError for a missing column or an unknown output type.
    """
    _, first_table = tables[0]
    columns, stratum_columns = _column_roles(first_table)
    contents_by_question = gather_contents(tables, columns, stratum_columns)
    return from_contents(contents_by_question, columns, stratum_columns, len(tables), {}, {})


def from_contents(
    contents_by_question: ContentsByQuestion,
    columns: Columns,
    stratum_columns: list[str],
    file_count: int,
    lengths: Mapping[str, Length],
    location_names: Mapping[str, str],
) -> Proposal:
    """Propose a challenge, as yet without rounds, that has a question for each target and output type.

    `lengths` has the length of a target's periods, and `location_names` a code's name, where files say so.
    """
    has_first_days = edge_of(columns.date or "") == "first"
    calendars = _calendars_by_target(contents_by_question, lengths, has_first_days)
    shared_periods = _commonest_periods(calendars)
    locations = _locations_by_code(contents_by_question, location_names)

    questions = []
    for (target, output_type), contents in contents_by_question.items():
        question = _question_fields(target, output_type, contents, stratum_columns, file_count)
        if len(contents.locations) < len(locations):
            question["locations"] = [locations[code].name for code in contents.locations]
        if target not in calendars:
            question["periods"] = "none"
        elif calendars[target].periods == shared_periods:
            # A question that gives no periods has those of the challenge.
            question["periods"] = None
        else:
            question["periods"] = calendars[target].periods
        questions.append(question)
    questions.sort(key=question_order)

    fields = {
        "layout": "hubverse",
        "locations": {"own": list(locations.values())},
        "periods": shared_periods,
        "questions": questions,
        "columns": columns,
        "participation": {"several_models": True, "registration_closes": "last_round"},
        "eligibility": {"rounds": "any"},
    }
    calendar_guesses = dict.fromkeys(guess for calendar in calendars.values() for guess in calendar.guesses)
    is_loosened = any(contents.is_optional for contents in contents_by_question.values())
    guesses = [
        *calendar_guesses,
        *_guesses_about_strata(stratum_columns),
        *_guesses_about_order(questions, contents_by_question),
        *_guesses_about_required_cells(questions, are_some_left_out=not is_loosened),
    ]
    is_unsure = any(calendar.is_unsure for calendar in calendars.values())
    return Proposal(fields, guesses=guesses, asks_about_rounds=is_unsure)


def _column_roles(table: Table) -> tuple[Columns, list[str]]:
    """Work out which column is which. Also return those left over, which divide the cells into strata.

    Columns that name the sender, such as `model_id`, are ignored. It raises DefinitionError if the table
    lacks `output_type`, `output_type_id` or `value`.
    """
    for name in OUTPUT_COLUMNS:
        required_column(table, name)
    standard_spellings = {key(name): name for name in OUTPUT_COLUMNS}
    order = []
    for column in table.columns:
        column_key = key(column.name)
        if column_key and column_key not in SENDER_COLUMNS:
            order.append(standard_spellings.get(column_key, column.name))
    unclaimed = [name for name in order if name not in OUTPUT_COLUMNS]

    def claim(usual_names: Sequence[str], *, as_prefix: bool = False) -> str | None:
        """Remove and return the unclaimed column with the first of these names that any has, or None."""
        for usual_key in map(key, usual_names):
            for name in unclaimed:
                if key(name) == usual_key or (as_prefix and key(name).startswith(usual_key)):
                    unclaimed.remove(name)
                    return name
        return None

    round_column = claim(ROUND_COLUMNS)
    date_column = claim(DATE_COLUMNS)
    target_column = claim(TARGET_COLUMNS)
    horizon_column = claim(["horizon"], as_prefix=True)
    location_column = claim(PLACE_COLUMNS)
    if location_column is None:
        location_column = claim(PLACE_COLUMNS, as_prefix=True)
    columns = Columns(
        round=round_column,
        date=date_column,
        target=target_column,
        horizon=horizon_column,
        location=location_column,
        order=tuple(order),
    )
    return columns, unclaimed


def _calendars_by_target(
    contents_by_question: ContentsByQuestion, lengths: Mapping[str, Length], has_first_days: bool
) -> dict[str, Calendar]:
    """Work out the calendar of each target that has dates or horizons, from all of its output types."""
    periods_by_target: dict[str, set[ForecastPeriod]] = {}
    for (target, _), contents in contents_by_question.items():
        periods_by_target.setdefault(target, set()).update(contents.periods)
    calendars = {}
    for target, periods in periods_by_target.items():
        known_periods = {period for period in periods if period.day or period.horizon is not None}
        if known_periods:
            calendars[target] = infer_calendar(
                known_periods, target, lengths.get(target), has_first_days=has_first_days
            )
    return calendars


def _commonest_periods(calendars: dict[str, Calendar]) -> Periods | None:
    """Return the periods that the most targets have, or None if no target has any."""
    if not calendars:
        return None
    periods, _ = Counter(calendar.periods for calendar in calendars.values()).most_common(1)[0]
    return periods


def _locations_by_code(
    contents_by_question: ContentsByQuestion, given_names: Mapping[str, str]
) -> dict[str, Location]:
    """Make a location for each label in the files. A code gets its given name, or a shipped list's.

    A given name that several codes share, as counties do, is not used. Locations that would still have the
    same name, or another's code as their name, are named by their codes.
    """
    all_codes = (code for contents in contents_by_question.values() for code in contents.locations)
    codes = list(dict.fromkeys(all_codes))
    shipped_names = _shipped_names(codes)
    name_counts = Counter([*given_names.values(), *codes])
    names = [
        given_names[code] if name_counts[given_names.get(code, "")] == 1 else shipped_names[code] or code
        for code in codes
    ]
    name_counts = Counter([*names, *(code for code, name in zip(codes, names, strict=True) if code != name)])
    names = [name if name_counts[name] == 1 else code for code, name in zip(codes, names, strict=True)]
    locations = {}
    for code, name in zip(codes, names, strict=True):
        locations[code] = NOWHERE if code == NULL else Location(name=name, code=code)
    return locations


def _shipped_names(codes: list[str]) -> dict[str, str]:
    """Return the name that the shipped lists have for each code, or an empty one.

    One unknown code usually shows that the codes are another country's. Beside `US` it does not, since US
    hubs also have territories and counties that no list here has.
    """
    names = dict(zip(codes, shipped_names_of(codes), strict=True))
    if NATION in codes and not any(names.values()):
        us_names = {place.code: place.name for name in _US_LISTS for place in shipped_list(name)}
        return {code: us_names.get(code, "") for code in codes}
    return names


def _question_fields(
    target: str, output_type: str, contents: QuestionContents, stratum_columns: list[str], file_count: int
) -> dict[str, Any]:
    """Return the fields, but for locations and periods, of the question for a target and an output type."""
    if output_type not in KINDS:
        raise DefinitionError(f"The output type {quote(output_type)} is none of {', '.join(KINDS)}.")
    kind = KINDS[output_type]
    has_horizons = any(period.horizon is not None for period in contents.periods)
    has_dates = any(period.day is not None for period in contents.periods)
    most_periods_in_a_round = max(Counter(period.due for period in contents.periods).values())
    cells_in_full_file = len(contents.locations) * len(contents.strata) * most_periods_in_a_round
    is_full_in_every_file = contents.cell_count_by_file == [cells_in_full_file] * file_count

    fields: dict[str, Any] = {
        "kind": kind,
        "unit": "value",
        "targets": [{"name": target}],
        "counts": False,
        "minimum": None if contents.has_negative_values else 0,
        "period_columns": period_columns(has_horizons, has_dates),
        "optional": contents.is_optional or not is_full_in_every_file,
    }
    if stratum_columns:
        fields["dimension"] = {"name": JOINER.join(stratum_columns), "values": list(contents.strata)}
    if kind in SLOT_FIELDS:
        fields[SLOT_FIELDS[kind]] = in_order(contents.usual_ids)
    if kind == "categories":
        # Words come in the order of the file's rows, which is no evidence that they have an order.
        fields["ordered"] = all(iso_date(label) or _is_number(label) for label in contents.usual_ids)
    if kind == "samples":
        fields["samples"] = {
            "at_least": min(contents.rows_per_cell),
            "at_most": max(contents.rows_per_cell),
            "joint": ["period"] if _are_samples_joint(contents) else [],
        }
    return fields


def _are_samples_joint(contents: QuestionContents) -> bool:
    """Tell whether samples run through several cells, which shows in each file having fewer ids than rows."""
    fewest_samples = min(contents.rows_per_cell)
    files = zip(contents.ids_by_file, contents.cell_count_by_file, strict=True)
    return all(len(ids) < cell_count * fewest_samples for ids, cell_count in files)


def _is_number(label: str) -> bool:
    """Tell whether a label is a finite number."""
    return bool(np.isfinite(as_number(label)))


def _guesses_about_strata(stratum_columns: list[str]) -> list[str]:
    """Word the guess that the columns without a known role divide the cells, if there are any."""
    if not stratum_columns:
        return []
    names = listing(map(quote, stratum_columns))
    return [f"{names} divides the cells further. If it only holds remarks, delete it from the file."]


def _guesses_about_order(
    questions: list[dict[str, Any]], contents_by_question: ContentsByQuestion
) -> list[str]:
    """Word a guess for each question whose scores will depend on an order that the files do not prove.

    Numbers need not rise: the weeks of a season run from 40 to 52, and then from 1.
    """
    guesses = []
    for question in questions:
        if question.get("ordered") is False:
            guesses.append(f"The categories of {_target_of(question)} have no order.")
    for (target, output_type), contents in contents_by_question.items():
        ids = contents.usual_ids
        are_numbers = all(map(_is_number, ids))
        if output_type == "pmf" and are_numbers and in_order(ids) != list(ids):
            guesses.append(
                f"The categories of {target} are taken to rise as numbers do, though the rows do not."
            )
        elif output_type == "cdf" and not are_numbers and not all(map(iso_date, ids)):
            guesses.append(f"The points of {target} are taken to rise as the rows do: {listing(ids)}.")
    return guesses


def _guesses_about_required_cells(questions: list[dict[str, Any]], *, are_some_left_out: bool) -> list[str]:
    """Word the guesses at which questions' cells may be left out, and which are required."""
    guesses = []
    required_targets = {_target_of(question) for question in questions if not question["optional"]}
    optional_targets: dict[str, None] = {}
    for question in questions:
        if question["optional"]:
            target = _target_of(question)
            optional_targets[f"{target} ({question['kind']})" if target in required_targets else target] = (
                None
            )
    if optional_targets:
        reason = ", as some are" if are_some_left_out else ""
        guesses.append(f"Cells of {listing(optional_targets)} may be left out{reason}.")
    if not all(question["optional"] for question in questions):
        required_questions = "the other questions" if optional_targets else "the questions"
        guesses.append(f"Every cell of {required_questions} is required.")
    return guesses


def _target_of(question: dict[str, Any]) -> str:
    """Return the name of the one target in a proposed question's fields."""
    return str(question["targets"][0]["name"])
