"""Which edits of a definition would change the meaning of stored forecasts or truth."""

from collections.abc import Iterator

from challenges.models import Challenge, cancelled_rounds
from challenges.upper_packages.queries import (
    has_only_history,
    has_truth,
    rounds_with_accepted_or_unchecked_files,
)
from formats.definitions.definition import Definition
from formats.definitions.questions import Question
from formats.grid import grids_of
from formats.kinds import kind_of
from formats.locations import UNKNOWN
from formats.text import listing
from web.refusals import Refusal


def used_rounds(challenge: Challenge) -> list[str]:
    """Return the keys, in order, of the rounds with a file that is accepted or may yet be.

    Withdrawn and held files are included. Cancelled rounds are not.
    """
    return sorted(rounds_with_accepted_or_unchecked_files(challenge))


def has_data(challenge: Challenge) -> bool:
    """Return whether forecasts or truth are stored. A cancelled round counts, as it can be reinstated."""
    return bool(used_rounds(challenge)) or has_truth(challenge) or cancelled_rounds(challenge).exists()


def require_compatible(challenge: Challenge, new: Definition) -> None:
    """Refuse a new definition that would change the meaning of the challenge's stored forecasts or truth.

    Another slug is refused even if nothing is stored.
    """
    if conflicts := list(_conflicts(challenge, challenge.definition, new)):
        raise Refusal("incompatible_change", "\n".join(conflicts), 409)


def _incompatible_fields(old: Question, new: Question) -> Iterator[str]:
    """Yield the fields in which the new question lacks what the old one had, or means something else.

    The unit and the calendar are bound only in a layout whose files write the unit. A hub's periods follow
    from its config, and may become days once its rounds change their weekday.
    """
    writes_unit = old.layout_abilities.writes_unit
    if writes_unit and old.unit != new.unit:
        yield "unit"
    if not _keeps_locations(old, new):
        yield "locations"
    if not set(old.target_names) <= set(new.target_names):
        yield "targets"
    if not set(old.strata) <= set(new.strata):
        yield "dimension"
    if old.bins != new.bins:
        yield "bins"
    elif not _keeps_slots(old, new):
        yield _field_of_slots(old)
    if writes_unit and old.allows_negative != new.allows_negative:
        yield "checks.negative_values"
    if bool(old.periods) != bool(new.periods):
        yield "periods"
    if writes_unit and old.periods and new.periods:
        if old.periods.length != new.periods.length:
            yield "periods.length"
        if old.periods.first != new.periods.first:
            yield "periods.first"


def _field_of_slots(question: Question) -> str:
    """Return the field to blame if a question's slots have changed, although its bins have not."""
    if question.bins:
        return "checks.point"
    return kind_of(question).slot_field or "layout"


def _keeps_locations(old: Question, new: Question) -> bool:
    """Return whether every old location is still there under its name, by which stored files know it.

    Only a location whose name was its code can get another name: "39" may become "Ohio" with the code 39.
    Where files write codes, a location has to keep its code too.
    """
    new_names = set()
    for before in old.places:
        position = new.location_index.find_exactly(before.name)
        if position == UNKNOWN:
            return False
        after = new.places[position]
        if before.name not in (after.name, after.code):
            return False
        if old.layout_abilities.writes_location_codes and before.code != after.code:
            return False
        new_names.add(after.name)
    return len(new_names) == len(old.places)  # Two locations may not become one.


def _keeps_slots(old: Question, new: Question) -> bool:
    """Return whether every old level, bin or category is still there.

    If either layout takes only complete forecasts, none may be added or reordered.
    """
    before = kind_of(old)
    after = kind_of(new)
    if not (old.layout_abilities.takes_partial_forecasts and new.layout_abilities.takes_partial_forecasts):
        return list(before.ids) == list(after.ids)
    return after.has_free_slots or all(after.find_id(label) != UNKNOWN for label in before.ids)


def successor(question: Question, new: Definition) -> Question | None:
    """Return the question of the new definition that continues an old one, or None.

    It has the same kind. If the new definition has several questions, it also asks about the old one's first
    target.
    """
    if len(new.questions) == 1 and new.questions[0].kind == question.kind:
        return new.questions[0]
    for candidate in new.questions_about(question.target_names[0]):
        if candidate.kind == question.kind:
            return candidate
    return None


def _conflicts(challenge: Challenge, old: Definition, new: Definition) -> Iterator[str]:
    """Yield a sentence for each way in which the new definition does not fit what the challenge stores."""
    if new.slug != old.slug:
        yield f"slug: it cannot change from {old.slug}. Copy the challenge instead."
    used_keys = used_rounds(challenge)
    pairs = [(question, successor(question, new)) for question in old.questions]
    if _is_draft_with_only_history(challenge) and _history_still_fits(old, new):
        return
    if has_data(challenge):
        yield from _conflicts_of_questions(pairs, "forecasts" if used_keys else "truth")
    if removed_keys := [key for key in used_keys if key not in new.round_ids]:
        yield (
            f"rounds: forecasts are stored for {listing(removed_keys)}. "
            "Move its deadline instead, or cancel the round on the overview."
        )
    altered_keys = []
    for key in used_keys:
        if key in new.round_ids and not all(_keeps_periods(old, new, key, *pair) for pair in pairs):
            altered_keys.append(key)
    if altered_keys:
        yield f"periods: the stored forecasts of {listing(altered_keys)} would cover other periods."


def _is_draft_with_only_history(challenge: Challenge) -> bool:
    """Return whether a challenge is not open, and stores neither forecasts nor any truth but history."""
    has_forecasts = bool(used_rounds(challenge)) or cancelled_rounds(challenge).exists()
    return not challenge.is_open and not has_forecasts and has_only_history(challenge)


def _history_still_fits(old: Definition, new: Definition) -> bool:
    """Return whether past numbers mean the same under the new definition of a challenge with one question.

    They do if only the form of the answer changes, or if locations are dropped. A location that is replaced
    may just have a new name, and would lose its history unnoticed.
    """
    if len(old.questions) != 1 or len(new.questions) != 1:
        return False
    (before,) = old.questions
    (after,) = new.questions
    has_numbers = not kind_of(before).truth_is_presence and not before.categories
    harmless = {"bins", "levels"} if has_numbers else set()
    if set(after.places) <= set(before.places):
        harmless.add("locations")
    return (has_numbers or before.kind == after.kind) and harmless.issuperset(
        _incompatible_fields(before, after)
    )


def _conflicts_of_questions(pairs: list[tuple[Question, Question | None]], stored: str) -> Iterator[str]:
    """Yield a sentence for each field in which a question's successor would change what stored data mean.

    Each pair is an old question and its successor. `stored` is the word for the data: "forecasts" or "truth".
    """
    for before, after in pairs:
        where = f" in {before.label}" if len(pairs) > 1 else ""
        fields = _incompatible_fields(before, after) if after else ["kind"]
        for field in fields:
            yield (
                f"{field}: changing this{where} would change the meaning of "
                f"the stored {stored}. Locations and targets can be added. "
                "For anything else, copy the challenge under another short name."
            )


def _keeps_periods(
    old: Definition, new: Definition, key: str, before: Question, after: Question | None
) -> bool:
    """Return whether a round still asks a question for all its periods.

    If the layout takes only complete forecasts, the round may gain no period either. `before` is the question
    in `old`, and `after` is its successor in `new`. Without a successor the answer is True, since that
    conflict is reported separately.
    """
    if after is None:
        return True
    old_ends = set(grids_of(old, key)[before.position].period_ends)
    new_ends = set(grids_of(new, key)[after.position].period_ends)
    if before.layout_abilities.takes_partial_forecasts:
        return old_ends <= new_ends
    return old_ends == new_ends
