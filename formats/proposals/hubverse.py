"""A definition's fields from files in the hubverse's layout, without the hub's config."""

import datetime as dt
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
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
from formats.locations import Location
from formats.proposals.calendars import Seen, infer_calendar
from formats.proposals.labels import days_of, required_column, row_labels
from formats.proposals.proposal import Proposal
from formats.tables import Table
from formats.tables.dates import iso_date
from formats.tables.numbers import read_numbers
from formats.tables.table import group_rows
from formats.text import key, listing, number, quote

ROUND_COLUMNS = ("reference_date", "origin_date", "forecast_date", "nowcast_date", "round_id", "round")
_DATE_COLUMNS = ("target_end_date", "target_date", "date")
_TARGET_COLUMNS = ("target", "target_variable", "outcome")
_ABOUT_THE_SENDER = ("modelid", "model", "team", "teamabbr", "modelabbr")
_NO_TARGET = "Forecast"


@dataclass
class _Asked:
    """What the files hold of one target and output type. Dicts keep the order of appearance."""

    locations: dict[str, None] = field(default_factory=dict)
    strata: dict[str, None] = field(default_factory=dict)
    seen: set[Seen] = field(default_factory=set)
    # Each file's ids, how many cells each has, and the rows in each cell.
    ids: list[tuple[str, ...]] = field(default_factory=list)
    cells: list[int] = field(default_factory=list)
    rows_per_cell: set[int] = field(default_factory=set)
    is_negative: bool = False

    @property
    def usual_ids(self) -> tuple[str, ...]:
        """The ids that most files have, in the order of the first such file's rows."""
        usual = Counter(map(frozenset, self.ids)).most_common(1)[0][0]
        return next(ids for ids in self.ids if frozenset(ids) == usual)


def from_hubverse_tables(tables: Sequence[tuple[dt.date, Table]]) -> Proposal:
    names, further = _columns(tables[0][1])
    asked: dict[tuple[str, str], _Asked] = defaultdict(_Asked)
    for due, table in tables:
        _gather(table, due, names, further, asked)

    proposal = Proposal({})
    calendars: dict[str, Any] = {}
    for target in dict.fromkeys(target for target, _ in asked):
        seen = {s for (name, _), own in asked.items() if name == target for s in own.seen}
        calendars[target] = "none"
        if seen := {own for own in seen if own.day or own.horizon is not None}:
            calendar = infer_calendar(seen, target)
            calendars[target] = calendar.periods
            proposal.guesses += (guess for guess in calendar.guesses if guess not in proposal.guesses)
            proposal.asks_about_rounds |= calendar.is_unsure
    shared = next((own for own, _ in Counter(calendars.values()).most_common() if own != "none"), None)

    places = _places(list({code: None for own in asked.values() for code in own.locations}))
    questions: list[dict[str, Any]] = []
    for (target, output_type), own in asked.items():
        question = _question(target, output_type, own, further, len(tables))
        if len(own.locations) < len(places):
            question["locations"] = [places[code].name for code in own.locations]
        questions.append(question | {"periods": None if calendars[target] == shared else calendars[target]})
    questions.sort(key=question_order)
    proposal.fields = {
        "layout": "hubverse",
        "locations": {"own": list(places.values())},
        "periods": shared,
        "questions": questions,
        "columns": names,
        "participation": {"several_models": True, "registration_closes": "last_round"},
        "eligibility": {"rounds": "any"},
    }
    if further:
        columns = listing(map(quote, further))
        proposal.guesses.append(
            f"{columns} divides the cells further. If it only holds remarks, delete it from the file."
        )
    for question in (own for own in questions if own.get("ordered") is False):
        proposal.guesses.append(f"The categories of {question['targets'][0]['name']} have no order.")
    for (target, output_type), found in asked.items():
        proposal.guesses += _guesses_about_order(target, output_type, found.usual_ids)
    if optional := [q["targets"][0]["name"] for q in questions if q["optional"]]:
        proposal.guesses.append(f"Cells of {listing(dict.fromkeys(optional))} may be left out, as some are.")
    if not all(question["optional"] for question in questions):
        proposal.guesses.append(f"Every cell of the {'other ' * bool(optional)}questions is required.")
    return proposal


def _guesses_about_order(target: str, output_type: str, ids: Sequence[str]) -> list[str]:
    """Say so where scores will depend on an order that the files do not prove.

    Numbers need not rise: the weeks of a season run from 40 to 52, and then from 1.
    """
    are_numbers = np.isfinite(list(map(as_number, ids))).all()
    if output_type == "pmf" and are_numbers and in_order(ids) != list(ids):
        return [f"The categories of {target} are taken to rise as numbers do, though the rows do not."]
    if output_type == "cdf" and not are_numbers and not all(map(iso_date, ids)):
        return [f"The points of {target} are taken to rise as the rows do: {listing(ids)}."]
    return []


def _columns(table: Table) -> tuple[Columns, list[str]]:
    """The role of each column, and those that divide the cells further."""
    for name in OUTPUT_COLUMNS:
        required_column(table, name)
    order = [
        next((name for name in OUTPUT_COLUMNS if key(name) == key(column.name)), column.name)
        for column in table.columns
        if key(column.name) and key(column.name) not in _ABOUT_THE_SENDER
    ]
    free = [name for name in order if name not in OUTPUT_COLUMNS]

    def take(words: Sequence[str], *, as_prefix: bool = False) -> str | None:
        for word in map(key, words):
            for name in free:
                if key(name) == word or (as_prefix and key(name).startswith(word)):
                    free.remove(name)
                    return name
        return None

    names = Columns(
        round=take(ROUND_COLUMNS),
        date=take(_DATE_COLUMNS),
        target=take(_TARGET_COLUMNS),
        horizon=take(["horizon"], as_prefix=True),
        location=take(PLACE_COLUMNS) or take(PLACE_COLUMNS, as_prefix=True),
        order=tuple(order),
    )
    return names, free


def _gather(
    table: Table, due: dt.date, names: Columns, further: list[str], asked: dict[tuple[str, str], _Asked]
) -> None:
    """Add to `asked` what one file holds of each target and output type."""

    def texts(name: str | None, default: str = NULL) -> Any:
        return row_labels(required_column(table, name)) if name else np.full(len(table), default, object)

    def codes(name: str | None) -> Any:
        return np.unique(texts(name).astype(str), return_inverse=True)[1]

    targets, types, ids = texts(names.target, _NO_TARGET), texts("output_type"), texts("output_type_id")
    levels = read_numbers(required_column(table, "output_type_id"), table.decimal_mark).values
    is_level = np.isfinite(levels) & np.isin(np.char.lower(types.astype(str)), ["quantile", "cdf"])
    distinct, at_row = np.unique(levels[is_level], return_inverse=True)
    ids[is_level] = np.array(list(map(number, distinct.tolist())), object)[at_row]
    locations, strata = texts(names.location), [texts(name) for name in further]
    days = days_of(table, table.find(names.date or ""))
    horizons = np.full(len(table), np.nan)
    if names.horizon:
        horizons = read_numbers(required_column(table, names.horizon), table.decimal_mark).values
    values = read_numbers(required_column(table, "value"), table.decimal_mark).values
    question = group_rows(codes(names.target), codes("output_type"))[1]
    first_rows, cell = group_rows(question, *map(codes, (names.location, names.horizon, *further)), days)
    sizes = np.bincount(cell)
    for at in dict.fromkeys(question[np.sort(first_rows)].tolist()):
        rows, cells = question == at, np.sort(first_rows[question[first_rows] == at])
        own = asked[targets[cells[0]], types[cells[0]].lower()]
        own.ids.append(tuple(dict.fromkeys(ids[rows])))
        own.cells.append(len(cells))
        own.rows_per_cell |= set(sizes[cell[cells]].tolist())
        own.is_negative |= bool((values[rows] < 0).any())
        for row in cells.tolist():
            own.locations[locations[row]] = None
            own.strata[JOINER.join(labels[row] for labels in strata)] = None
            horizon = int(horizons[row]) if abs(horizons[row]) <= 1000 else None
            own.seen.add(Seen(due, horizon, dt.date.fromordinal(days[row]) if days[row] > 0 else None))


def _places(codes: list[str]) -> dict[str, Location]:
    """A location for each label in the files. A code that a shipped list knows gets its name."""
    names = [name or code for code, name in zip(codes, shipped_names_of(codes), strict=True)]
    if len(set(names)) < len(names):
        names = codes
    places = (
        NOWHERE if code == NULL else Location(name=name, code=code)
        for code, name in zip(codes, names, strict=True)
    )
    return dict(zip(codes, places, strict=True))


def _question(target: str, output_type: str, own: _Asked, further: list[str], files: int) -> dict[str, Any]:
    if output_type not in KINDS:
        raise DefinitionError(f"The output type {quote(output_type)} is none of {', '.join(KINDS)}.")
    kind = KINDS[output_type]
    has_horizons = any(seen.horizon is not None for seen in own.seen)
    has_dates = any(seen.day is not None for seen in own.seen)
    periods = max(Counter(seen.due for seen in own.seen).values())
    whole = len(own.locations) * len(own.strata) * periods
    fields: dict[str, Any] = {
        "kind": kind,
        "unit": "value",
        "targets": [{"name": target}],
        "counts": False,
        "minimum": None if own.is_negative else 0,
        "period_columns": period_columns(has_horizons, has_dates),
        "optional": own.cells != [whole] * files,
    }
    if further:
        fields["dimension"] = {"name": JOINER.join(further), "values": list(own.strata)}
    if kind in SLOT_FIELDS:
        labels = own.usual_ids
        fields[SLOT_FIELDS[kind]] = in_order(labels)
    if kind == "categories":
        # Words come in the order of the file's rows, which is no evidence of their own.
        fields["ordered"] = all(iso_date(label) or np.isfinite(as_number(label)) for label in labels)
    if kind == "samples":
        is_joint = all(
            len(ids) < cells * min(own.rows_per_cell) for ids, cells in zip(own.ids, own.cells, strict=True)
        )
        fields["samples"] = {
            "at_least": min(own.rows_per_cell),
            "at_most": max(own.rows_per_cell),
            "joint": ["period"] * is_joint,
        }
    return fields
