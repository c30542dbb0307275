"""Growing a hub's definition, so that it has a place for what the hub's files contain.

A *stray* is a row of a file for which the definition has no place.
"""

import datetime as dt
from collections.abc import Collection, Sequence
from itertools import islice

from formats.definitions.definition import Definition
from formats.definitions.questions import JOINER, Question
from formats.grid import grids_of
from formats.hubs.drafts import Draft, add_slots, add_strata
from formats.hubs.places import NOWHERE
from formats.hubs.questions import SLOT_FIELDS, Fields
from formats.hubs.tasks import KINDS
from formats.kinds import kind_of
from formats.layouts.base import Stray
from formats.layouts.hubverse.rows import NULL
from formats.locations import UNKNOWN, Location
from formats.periods import Periods
from formats.text import is_missing, one_line

# A file with more new labels than this on one axis is garbled.
_MOST_NEW_LABELS = 500
# One file adds to at most this many questions.
_MOST_QUESTIONS = 20
_LONGEST_LABEL = 150
# A period that lies further than this from its round is not added.
_FURTHEST_PERIOD = dt.timedelta(days=3 * 366)


def with_round(definition: Definition, due: dt.date, now: dt.datetime) -> Definition:
    """Return the definition with a further round, which the config does not list.

    The round asks what its neighbour asks. It is closed, unless it comes after all listed ones and its date
    is less than a week ago: the config may be about to list it, and a file that came early must neither close
    it nor become public. The questions' periods are extended to reach the new round's horizons.
    """
    draft = Draft(definition)
    a_moment_ago = (now - dt.timedelta(seconds=1)).replace(microsecond=0)
    is_coming = due > definition.rounds[-1].due and due > now.date() - dt.timedelta(weeks=1)
    would_be_open = definition.deadline_of(str(due)) > a_moment_ago
    new_round = {"due": due, "closes_at": a_moment_ago if would_be_open and not is_coming else None}
    draft.fields["rounds"] = sorted([*draft.fields["rounds"], new_round], key=lambda round: round["due"])

    for question in draft.questions:
        periods = question["periods"]
        if periods != "none" and periods.horizons:
            first = periods.at_horizon(due, periods.first_horizon)
            last = first + (periods.horizons - 1) * periods.step
            question["periods"] = periods.reaching(first, last)
    return draft.build()


def with_strays(definition: Definition, round_id: str, strays: Sequence[Stray]) -> Definition:
    """Return the definition with room for the targets, locations, strata, periods and ids of stray rows.

    No round asks for what is added. Labels that cannot be used, very many new labels on one axis, periods
    over three years away and questions beyond the first twenty are passed over, so some rows may still have
    no place. It raises DefinitionError if the result is invalid.
    """
    draft = Draft(definition)
    due = dt.date.fromisoformat(round_id)
    strays_by_question = _group_by_question(strays, definition, due)
    for (target, output_type), question_strays in islice(strays_by_question.items(), _MOST_QUESTIONS):
        question = draft.find_question(target, output_type)
        if question is None:
            question = _new_question(definition, target, question_strays[0])
        existing = _existing_question(definition, target, output_type)

        add_slots(question, _new_slot_labels(question_strays, existing))
        slot_field = SLOT_FIELDS.get(question["kind"])
        if slot_field and not question[slot_field]:
            # None of the rows has a usable level, category or point, so there is no question to add.
            continue
        if existing is None:
            draft.questions.append(question)

        _add_stray_locations(draft, question, question_strays)
        _add_stray_strata(question, question_strays)
        if question["periods"] != "none":
            known_ends = grids_of(definition, round_id)[existing.position].period_ends if existing else []
            _add_stray_periods(draft, question, due, question_strays, known_ends)
    return draft.build()


def _group_by_question(
    strays: Sequence[Stray], definition: Definition, due: dt.date
) -> dict[tuple[str, str], list[Stray]]:
    """Group a round's stray rows by target and output type, without those that lack a usable one."""
    has_target_column = bool(definition.columns_of(due).target)
    strays_by_question: dict[tuple[str, str], list[Stray]] = {}
    for stray in strays:
        position = definition.find_target(stray.target)
        if position != UNKNOWN:
            target = definition.target_names[position]
        elif has_target_column:
            target = stray.target
        else:
            # A file without that column names no target, so its rows are taken for the last one's.
            target = definition.target_names[-1]
        if stray.output_type in KINDS and _is_usable_label(target) and not is_missing(target):
            strays_by_question.setdefault((target, stray.output_type), []).append(stray)
    return strays_by_question


def _existing_question(definition: Definition, target: str, output_type: str) -> Question | None:
    """Return the definition's question with that target and output type, or None if it has none."""
    for question in definition.questions_about(target):
        if question.output_type == output_type:
            return question
    return None


def _is_usable_label(text: str) -> bool:
    """Tell whether a text can be a label in a definition: one short line that needs no tidying."""
    return bool(text) and text == one_line(text, _LONGEST_LABEL)


def _usable_labels(labels: Sequence[str]) -> list[str]:
    """Return the distinct usable labels, or none if there are so many that the file must be garbled."""
    distinct = [label for label in dict.fromkeys(labels) if _is_usable_label(label)]
    return distinct if len(distinct) <= _MOST_NEW_LABELS else []


def _new_question(definition: Definition, target: str, stray: Stray) -> Fields:
    """Return the fields of a question for a stray row, as yet without locations or slots.

    It takes its periods and dimension from another question about the target. Failing that, it takes them
    from one that has periods if the row has a horizon or a date, or from one without if it has neither.
    """
    same_target = definition.questions_about(target)
    is_dated = stray.horizon is not None or stray.day is not None
    dated_alike = [question for question in definition.questions if bool(question.periods) == is_dated]
    fields: Fields = {
        "kind": KINDS[stray.output_type],
        "unit": same_target[0].unit if same_target else "unknown",
        "targets": [{"name": target}],
        "counts": False,
        "minimum": same_target[0].minimum if same_target else None,
        "ordered": False,
        "samples": {"at_least": 1, "at_most": 10_000, "joint": []},
        "locations": [],
        "periods": "none",
        "period_columns": "both",
        "dimension": None,
    }
    similar_questions = same_target or dated_alike
    if similar_questions:
        similar = similar_questions[0]
        fields["periods"] = similar.periods or "none"
        fields["period_columns"] = similar.period_columns
        fields["dimension"] = similar.dimension.model_dump() if similar.dimension else None
    return fields


def _new_slot_labels(strays: Sequence[Stray], existing: Question | None) -> list[str]:
    """Return the stray rows' usable output type ids, without those that the existing question has."""
    labels = _usable_labels([stray.id for stray in strays if not is_missing(stray.id)])
    if existing is None:
        return labels
    kind = kind_of(existing)
    return [label for label in labels if kind.find_id(label) == UNKNOWN]


def _add_stray_locations(draft: Draft, question: Fields, strays: Sequence[Stray]) -> None:
    """Add the stray rows' locations to a question. A new question whose rows name none gets `NOWHERE`."""
    codes = _usable_labels([stray.location for stray in strays])
    if codes == [NULL] and not question["locations"]:
        places = [NOWHERE]
    else:
        places = [Location(name=code, code=code) for code in codes if code != NULL]
    draft.add_places(question, places)


def _add_stray_strata(question: Fields, strays: Sequence[Stray]) -> None:
    """Add the stray rows' strata to a question, if it has a dimension."""
    if not question.get("dimension"):
        return
    columns = question["dimension"]["name"].split(JOINER)
    labels = []
    for stray in strays:
        value_by_column = dict(stray.others)
        labels.append(JOINER.join(value_by_column.get(column, NULL) for column in columns))
    add_strata(question, _usable_labels(labels))


def _add_stray_periods(
    draft: Draft, question: Fields, due: dt.date, strays: Sequence[Stray], known_ends: Collection[dt.date]
) -> None:
    """Give the round of that date the stray rows' periods, and extend the question's calendar to them.

    `known_ends` are the last days of the periods that the round already has.
    """
    periods: Periods = question["periods"]
    positions = set()
    for stray in strays:
        if stray.day and periods.is_date_in_files(stray.day):
            positions.add(periods.position(stray.day))
        elif stray.horizon is not None:
            positions.add(periods.at_horizon(due, stray.horizon))

    nearby = range(periods.position(due - _FURTHEST_PERIOD), periods.position(due + _FURTHEST_PERIOD))
    new_positions = [
        position for position in positions if position in nearby and periods.end(position) not in known_ends
    ]
    if not new_positions:
        return
    (round,) = (round for round in draft.fields["rounds"] if round["due"] == due)
    round["also_periods"] = sorted({*round["also_periods"], *map(periods.end, new_positions)})
    question["periods"] = periods.reaching(min(new_positions), max(new_positions))
