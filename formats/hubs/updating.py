"""Bringing a hub's stored definition up to date with its config.

Throughout, `old` is the stored definition and `new` is the one that today's config gives.
"""

from collections.abc import Collection

from formats.definition_files import build_definition
from formats.definitions.definition import Definition
from formats.definitions.questions import Question
from formats.definitions.rounds import Window
from formats.grid import grids_of
from formats.hubs.drafts import Draft, add_slots, add_strata
from formats.hubs.kept_orders import keep_order
from formats.hubs.questions import Fields
from formats.kinds import kind_of
from formats.locations import UNKNOWN

# An organizer may have edited these fields, so a later import leaves them alone.
_ORGANIZERS_FIELDS = (
    "title",
    "summary",
    "timezone",
    "deadline",
    "scoring",
    "participation",
    "eligibility",
    "terms",
    "pages",
)


def updated(
    old: Definition, new: Definition, used_rounds: Collection[str], fixed_rounds: Collection[str] = ()
) -> Definition:
    """Return `new`, from today's config, with the organizer's edits and what forecasts need of `old`.

    `used_rounds` are those that have forecasts. `fixed_rounds` keep their window, whatever the config says.
    It raises DefinitionError if the result is invalid.
    """
    draft = Draft(new)
    _keep_organizers_edits(draft, old, new)
    _keep_location_names(draft, old)
    _keep_questions(draft, old, new, used_rounds)
    _keep_order_of_questions(draft, old)
    _keep_rounds(draft, old, new, used_rounds)
    _keep_windows(draft, old, fixed_rounds)
    return _with_former_periods(old, draft.build(), used_rounds)


def _keep_organizers_edits(draft: Draft, old: Definition, new: Definition) -> None:
    """Give the draft the stored sections that an organizer may have edited.

    Of the checks, only `below_population` follows the config.
    """
    old_fields = old.model_dump()
    for name in _ORGANIZERS_FIELDS:
        draft.fields[name] = old_fields[name]
    draft.fields["hub"]["baseline"] = old.hub.baseline if old.hub else ""
    draft.fields["checks"] = old_fields["checks"] | {"below_population": new.checks.below_population}


def _keep_location_names(draft: Draft, old: Definition) -> None:
    """Give locations their former names and codes, since stored forecasts know them by name.

    Only a location that was known by its code alone gets a new name.
    """
    # This maps a location's name in today's config to the name that it gets.
    kept_names: dict[str, str] = {}
    for position, place in enumerate(draft.places):
        # UNKNOWN is less than any position, so one known spelling is enough.
        old_position = max(map(old.location_index.find, (place.code, *place.aliases)))
        if old_position == UNKNOWN:
            continue
        former = old.places[old_position]
        if former.name in kept_names.values():
            continue
        name = place.name if former.name == former.code else former.name
        spellings = dict.fromkeys((*former.aliases, *place.aliases, place.code))
        aliases = tuple(label for label in spellings if label not in (name, former.code))
        changes = {"name": name, "code": former.code, "aliases": aliases}
        draft.places[position] = place.model_copy(update=changes)
        kept_names[place.name] = name
    for question in draft.questions:
        question["locations"] = [kept_names.get(name, name) for name in question["locations"]]


def _keep_questions(draft: Draft, old: Definition, new: Definition, used_rounds: Collection[str]) -> None:
    """Give the draft's questions their stored ranking score, `counts` and order of categories.

    Once the challenge has forecasts, its questions also keep all of their cells and slots, and a question
    that the config has dropped stays.
    """
    dropped_rounds = set(used_rounds) - set(new.round_ids)
    for former, former_fields in zip(old.questions, Draft(old).questions, strict=True):
        question = draft.find_question(former.target_names[0], former.output_type)
        if question is None:
            if not used_rounds:
                continue
            # Its locations come back with its axes, since the challenge may have lost some of them too.
            question = former_fields | {"locations": []}
            draft.questions.append(question)
        question["rank_by"] = former.rank_by
        question["counts"] = former.counts and question["minimum"] is not None
        keep_order(question, former, old, dropped_rounds)
        if used_rounds:
            _keep_axes(draft, question, former)


def _keep_axes(draft: Draft, question: Fields, former: Question) -> None:
    """Add to a question the locations, strata, slots and periods that it had before."""
    draft.add_places(question, former.places)
    add_strata(question, former.strata if former.dimension else [])
    add_slots(question, [] if former.kind == "samples" else kind_of(former).ids)

    periods = question["periods"]
    if not former.periods or periods == "none":
        return
    if periods.length == former.periods.length:
        # The files that showed the offset may have changed.
        periods = periods.model_copy(update={"offset": former.periods.offset})
    first = periods.position(former.periods.first)
    last = periods.position(former.periods.last)
    question["periods"] = periods.reaching(first, last)


def _keep_order_of_questions(draft: Draft, old: Definition) -> None:
    """Put the draft's questions in their stored order, with the new ones at the end."""
    positions = {(question.target_names[0], question.kind): question.position for question in old.questions}

    def stored_position(question: Fields) -> int:
        """Return the position that a question had, or one after all others if it is new."""
        first_target = question["targets"][0]["name"]
        return positions.get((first_target, question["kind"]), len(positions))

    draft.questions.sort(key=stored_position)


def _keep_rounds(draft: Draft, old: Definition, new: Definition, used_rounds: Collection[str]) -> None:
    """Give the draft's rounds their stored opening and closing times, and used ones their `also_periods`.

    A round that has forecasts and that the config has dropped is put back, with its window and its asks.
    """
    rounds_by_due = {round["due"]: round for round in draft.fields["rounds"]}
    dropped_dues = []
    for round in old.rounds:
        if round.due in rounds_by_due:
            rounds_by_due[round.due] |= {"opens_at": round.opens_at, "closes_at": round.closes_at}
        elif round.id in used_rounds:
            window = round.window or old.window
            rounds_by_due[round.due] = round.model_dump() | {
                "window": None if window == new.window else window
            }
            dropped_dues.append(round.due)
        if round.id in used_rounds:
            rounds_by_due[round.due]["also_periods"] = round.also_periods
    draft.fields["rounds"] = [rounds_by_due[due] for due in sorted(rounds_by_due)]

    for ask in old.asks:
        dues = [due for due in ask.rounds if due in dropped_dues]
        if dues:
            columns = ask.columns or old.columns
            changes = {"rounds": dues, "columns": None if columns == new.columns else columns}
            draft.fields["asks"] = [*draft.fields["asks"], ask.model_dump() | changes]


def _keep_windows(draft: Draft, old: Definition, fixed_rounds: Collection[str]) -> None:
    """Give each of the `fixed_rounds` in the draft the window that it had in `old`.

    It is kept as a window and not as a fixed time, so that an organizer's `deadline` still overrules it.
    """
    for round in draft.fields["rounds"]:
        round_id = str(round["due"])
        if round_id in fixed_rounds:
            former_window = old.round(round_id).window or old.window or Window()
            window = former_window.model_dump()
            round["window"] = None if window == draft.fields["window"] else window


def _with_former_periods(old: Definition, merged: Definition, used_rounds: Collection[str]) -> Definition:
    """Return the merged definition, with every round that has forecasts keeping the periods that it had."""
    fields = merged.model_dump()
    for round in fields["rounds"]:
        round_id = str(round["due"])
        if round_id not in used_rounds:
            continue
        grids_by_key = {grid.question.key: grid for grid in grids_of(merged, round_id)}
        for old_grid in grids_of(old, round_id):
            grid = grids_by_key.get(old_grid.question.key)
            if old_grid.question.periods and grid:
                lost_periods = set(old_grid.period_ends) - set(grid.period_ends)
                round["also_periods"] = sorted({*round["also_periods"], *lost_periods})
    return build_definition(fields)
