"""Growing a hub's definition, so that it has a place for what the hub's files hold."""

import datetime as dt
import math
from collections.abc import Collection, Sequence

from formats.definition_files import build_definition
from formats.definitions.choices import output_types
from formats.definitions.definition import Definition
from formats.definitions.questions import JOINER, Question
from formats.grid import grids_of
from formats.hubs.places import NOWHERE
from formats.hubs.questions import SLOT_FIELDS, Fields, in_order
from formats.hubs.tasks import KINDS
from formats.kinds import kind_of
from formats.kinds.base import as_number
from formats.layouts.base import Stray
from formats.layouts.hubverse.rows import NULL
from formats.locations import UNKNOWN, Location, LocationIndex
from formats.periods import Periods
from formats.tables.dates import iso_date
from formats.text import is_missing, label_finder, one_line

# A file with more new labels than this on one axis is garbled.
_MOST_NEW = 500
_FURTHEST = dt.timedelta(days=3 * 366)


class Growing:
    """A definition's fields, with the means to add to them."""

    def __init__(self, definition: Definition) -> None:
        self.fields = definition.model_dump()
        self.places = list(definition.locations.listed()) if definition.locations else []
        self.questions: list[Fields] = list(self.fields["questions"])
        for fields, question in zip(self.questions, definition.questions, strict=True):
            fields |= {
                "locations": list(question.location_index.names),
                "periods": question.periods or "none",
            }

    def question(self, target: str, output_type: str) -> Fields | None:
        own = (q for q in self.questions if any(t["name"] == target for t in q["targets"]))
        return next((q for q in own if output_types()[q["kind"]] == output_type), None)

    def add_places(self, question: Fields, places: Sequence[Location]) -> None:
        index = LocationIndex(tuple(self.places))
        for place in places:
            at = index.find(place.code or place.name)
            if at == UNKNOWN and all(index.find_exactly(label) == UNKNOWN for label in place.labels):
                self.places.append(place)
            name = place.name if at == UNKNOWN else index.names[at]
            if name not in question["locations"]:
                question["locations"].append(name)

    def definition(self) -> Definition:
        names = [place.name for place in self.places]
        questions = [q | {"locations": []} if q["locations"] == names else q for q in self.questions]
        return build_definition(self.fields | {"locations": {"own": self.places}, "questions": questions})


def add_slots(question: Fields, labels: Sequence[str]) -> None:
    """Add quantile levels, cdf points or categories to a question's fields."""
    field = SLOT_FIELDS.get(question["kind"])
    if not field:
        return
    known = list(map(str, question.get(field, ())))
    if question["kind"] == "quantiles":
        labels = [label for label in labels if 0 <= as_number(label) <= 1]
        question[field] = sorted(
            {round(float(label), 6): float(label) for label in [*labels, *known]}.values()
        )
    elif not known or all(map(iso_date, [*known, *labels])):
        question[field] = in_order([*known, *labels])
    elif question["kind"] == "cdf":
        if math.isnan(as_number(known[0])):  # Among words, the place of a new point is not known.
            question[field] = known
        else:
            numbers = [label for label in labels if not math.isnan(as_number(label))]
            question[field] = in_order([*numbers, *known])
    else:
        former = [label for label in (*question.get("former_categories", ()), *labels) if label not in known]
        question["former_categories"] = list(dict.fromkeys(former))


def add_strata(question: Fields, labels: Sequence[str]) -> None:
    if dimension := question.get("dimension"):
        find = label_finder(dimension["values"])
        dimension["values"] = [*dimension["values"], *dict.fromkeys(x for x in labels if find(x) == UNKNOWN)]


def with_round(definition: Definition, due: dt.date, now: dt.datetime) -> Definition:
    """The definition with a further round, which the config does not list. It asks what its neighbour asks.

    The round is closed, unless it comes after all listed ones: the config may be about to list it, and a file
    that came early must neither close it nor become public.
    """
    growing = Growing(definition)
    latest = (now - dt.timedelta(seconds=1)).replace(microsecond=0)
    is_coming = due > definition.rounds[-1].due and due > now.date() - dt.timedelta(weeks=1)
    closes_at = latest if definition.deadline_of(str(due)) > latest and not is_coming else None
    rounds = [*growing.fields["rounds"], {"due": due, "closes_at": closes_at}]
    growing.fields["rounds"] = sorted(rounds, key=lambda round: round["due"])
    for question in growing.questions:
        if (periods := question["periods"]) != "none" and periods.horizons:
            first = periods.at_horizon(due, periods.first_horizon)
            question["periods"] = periods.reaching(first, first + (periods.horizons - 1) * periods.step)
    return growing.definition()


def with_strays(definition: Definition, round_id: str, strays: Sequence[Stray]) -> Definition:
    """The definition with room for a file's stray rows: their targets, locations, strata, periods and ids.

    No round asks for them.
    """
    growing, due = Growing(definition), dt.date.fromisoformat(round_id)
    by_question: dict[tuple[str, str], list[Stray]] = {}
    for stray in strays:
        at = definition.find_target(stray.target)
        has_column = definition.columns_of(due).target
        target = definition.target_names[at] if at != UNKNOWN or not has_column else stray.target
        if stray.output_type in KINDS and _is_label(target) and not is_missing(target):
            by_question.setdefault((target, stray.output_type), []).append(stray)
    for (target, output_type), own in list(by_question.items())[:20]:
        ids = _new_labels([stray.id for stray in own if not is_missing(stray.id)])
        question = growing.question(target, output_type) or _new_question(definition, target, own[0])
        known = next((q for q in definition.questions_about(target) if q.output_type == output_type), None)
        if known:
            ids = [label for label in ids if kind_of(known).find_id(label) == UNKNOWN]
        add_slots(question, ids)
        if question["kind"] in SLOT_FIELDS and not question[SLOT_FIELDS[question["kind"]]]:
            continue
        if known is None:
            growing.questions.append(question)
        codes = _new_labels([stray.location for stray in own])
        is_placeless = set(codes) == {NULL} and not question["locations"]
        growing.add_places(
            question, [NOWHERE] if is_placeless else [Location(name=c, code=c) for c in codes if c != NULL]
        )
        if dimension := question.get("dimension"):
            columns = dimension["name"].split(JOINER)
            add_strata(
                question,
                _new_labels([JOINER.join(dict(s.others).get(c, NULL) for c in columns) for s in own]),
            )
        if question["periods"] != "none":
            asked = grids_of(definition, round_id)[known.position].period_ends if known else []
            _add_periods(growing, question, due, own, asked)
    return growing.definition()


def _is_label(text: str) -> bool:
    return bool(text) and text == one_line(text, 150)


def _new_labels(labels: Sequence[str]) -> list[str]:
    """The distinct usable labels, or none if there are so many that the file must be garbled."""
    distinct = list(filter(_is_label, dict.fromkeys(labels)))
    return distinct if len(distinct) <= _MOST_NEW else []


def _new_question(definition: Definition, target: str, stray: Stray) -> Fields:
    """The fields of a question for a stray row, modelled on one with its target or one dated as it is."""
    siblings = definition.questions_about(target)
    is_dated = stray.horizon is not None or stray.day is not None
    alike = [question for question in definition.questions if bool(question.periods) == is_dated]
    model: Question | None = next(iter(siblings or alike), None)
    return {
        "kind": KINDS[stray.output_type],
        "unit": siblings[0].unit if siblings else "unknown",
        "targets": [{"name": target}],
        "counts": False,
        "minimum": siblings[0].minimum if siblings else None,
        "ordered": False,
        "samples": {"at_least": 1, "at_most": 10_000, "joint": []},
        "locations": [],
        "periods": (model and model.periods) or "none",
        "period_columns": model.period_columns if model else "both",
        "dimension": model and model.dimension and model.dimension.model_dump(),
    }


def _add_periods(
    growing: Growing, question: Fields, due: dt.date, strays: Sequence[Stray], known: Collection[dt.date]
) -> None:
    """Let the round hold the stray rows' periods, and extend the question's calendar to reach them."""
    periods: Periods = question["periods"]
    positions = set()
    for stray in strays:
        if stray.day and periods.is_date_in_files(stray.day):
            positions.add(periods.position(stray.day))
        elif stray.horizon is not None:
            positions.add(periods.at_horizon(due, stray.horizon))
    near = range(periods.position(due - _FURTHEST), periods.position(due + _FURTHEST))
    if new := [at for at in positions if at in near and periods.end(at) not in known]:
        (round,) = (round for round in growing.fields["rounds"] if round["due"] == due)
        round["also_periods"] = sorted({*round["also_periods"], *map(periods.end, new)})
        question["periods"] = periods.reaching(min(new), max(new))
