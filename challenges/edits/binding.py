"""Which edits of a definition would change the meaning of stored forecasts or truth."""

from collections.abc import Iterator

from challenges.models import Challenge, cancelled_rounds
from challenges.upper_packages.queries import has_truth, rounds_with_accepted_or_unchecked_files
from formats.definitions.definition import Definition
from formats.definitions.questions import Question
from formats.grid import grids_of
from formats.kinds import kind_of
from formats.locations import UNKNOWN
from formats.text import listing
from web.refusals import Refusal


def used_rounds(challenge: Challenge) -> list[str]:
    """The rounds with a file that is accepted, or may yet be because its check has not finished."""
    return sorted(rounds_with_accepted_or_unchecked_files(challenge))


def has_data(challenge: Challenge) -> bool:
    """Whether forecasts or truth are stored. Those of a cancelled round count, as it can be reinstated."""
    return bool(used_rounds(challenge)) or has_truth(challenge) or cancelled_rounds(challenge).exists()


def require_compatible(challenge: Challenge, new: Definition) -> None:
    if conflicts := list(_conflicts(challenge, challenge.definition, new)):
        raise Refusal("incompatible_change", "\n".join(conflicts), 409)


def _lost(old: Question, new: Question) -> Iterator[str]:
    """The fields in which the new question lacks what the old one held, or means something else."""
    slots = "checks.point" if old.bins else kind_of(old).slot_field or "layout"
    kept = {
        "unit": old.unit == new.unit or not old.layout_abilities.writes_unit,
        "locations": _keeps_locations(old, new),
        "targets": set(old.target_names) <= set(new.target_names),
        "dimension": set(old.strata) <= set(new.strata),
        "bins": old.bins == new.bins,
        slots: old.bins != new.bins or _keeps_slots(old, new),  # Changed bins are named once, above.
        "checks.negative_values": old.allows_negative == new.allows_negative
        or not old.layout_abilities.writes_unit,
        "periods": bool(old.periods) == bool(new.periods),
    }
    if old.periods and new.periods:
        # A hub's periods follow from its config, and may become days once its rounds change their weekday.
        kept["periods.length"] = (
            old.periods.length == new.periods.length or not old.layout_abilities.writes_unit
        )
        kept["periods.first"] = old.periods.first == new.periods.first or not old.layout_abilities.writes_unit
    return (field for field, is_kept in kept.items() if not is_kept)


def _keeps_locations(old: Question, new: Question) -> bool:
    """Whether every old location is still there under its name, by which stored files know it.

    Only a location whose name was its code can get another name.
    """
    found = [new.location_index.find_exactly(place.name) for place in old.places]
    pairs = [(place, new.places[at]) for place, at in zip(old.places, found, strict=True) if at != UNKNOWN]
    return len({after.name for _, after in pairs}) == len(old.places) and all(
        before.name in (after.name, after.code)
        and (before.code == after.code or not old.layout_abilities.writes_location_codes)
        for before, after in pairs
    )


def _keeps_slots(old: Question, new: Question) -> bool:
    """Whether every old level, bin or category is still there. Where files are whole, none may be added."""
    before, after = kind_of(old), kind_of(new)
    if not (old.layout_abilities.takes_partial_forecasts and new.layout_abilities.takes_partial_forecasts):
        return list(before.ids) == list(after.ids)
    return after.has_free_slots or all(after.find_id(label) != UNKNOWN for label in before.ids)


def successor(question: Question, new: Definition) -> Question | None:
    """The question of the new definition that continues an old one, if there is any."""
    if len(new.questions) == 1 and new.questions[0].kind == question.kind:
        return new.questions[0]
    return next(
        (own for own in new.questions_about(question.target_names[0]) if own.kind == question.kind), None
    )


def _conflicts(challenge: Challenge, old: Definition, new: Definition) -> Iterator[str]:
    if new.slug != old.slug:
        yield f"slug: it cannot change from {old.slug}. Copy the challenge instead."
    used = used_rounds(challenge)
    pairs = [(question, successor(question, new)) for question in old.questions]
    for before, after in pairs if has_data(challenge) else []:
        where = f" in {before.label}" if len(pairs) > 1 else ""
        for field in _lost(before, after) if after else ["kind"]:
            yield (
                f"{field}: changing this{where} would change the meaning of "
                f"the stored {'forecasts' if used else 'truth'}. Locations and targets can be added. "
                "For anything else, copy the challenge under another short name."
            )
    if removed := [key for key in used if key not in new.round_ids]:
        yield (
            f"rounds: forecasts are stored for {listing(removed)}. "
            "Move its deadline instead, or cancel the round on the overview."
        )
    kept = [key for key in used if key in new.round_ids]
    if altered := [key for key in kept if not all(_keeps_periods(old, new, key, *pair) for pair in pairs)]:
        yield f"periods: the stored forecasts of {listing(altered)} would cover other periods."


def _keeps_periods(
    old: Definition, new: Definition, key: str, before: Question, after: Question | None
) -> bool:
    """Return whether a round still asks for all its periods, and for no others where files are whole."""
    if after is None:
        return True
    had = set(grids_of(old, key)[before.position].period_ends)
    has = set(grids_of(new, key)[after.position].period_ends)
    return had <= has if before.layout_abilities.takes_partial_forecasts else had == has
