"""Bringing a hub's stored definition up to date with its config."""

from collections.abc import Collection
from typing import Any

from formats.definition_files import build_definition
from formats.definitions.definition import Definition
from formats.definitions.questions import Question
from formats.definitions.rounds import Window
from formats.grid import grids_of
from formats.hubs.growth import Growing, add_slots, add_strata
from formats.hubs.kept_orders import keep_order
from formats.hubs.questions import Fields
from formats.kinds import kind_of
from formats.locations import UNKNOWN

# What an organizer may have edited, and a later import leaves alone.
_KEPT = (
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
    """The definition from today's config, `new`, with the organizer's edits and what forecasts need of `old`.

    `used_rounds` are those that have forecasts. `fixed_rounds` keep their window, whatever the config says.
    """
    growing, before = Growing(new), old.model_dump()
    fields = growing.fields | {name: before[name] for name in _KEPT}
    fields["hub"]["baseline"] = old.hub.baseline if old.hub else ""
    fields["checks"] = before["checks"] | {"below_population": new.checks.below_population}
    growing.fields = fields
    _keep_names(growing, old)
    for former, written in zip(old.questions, Growing(old).questions, strict=True):
        question = growing.question(former.target_names[0], former.output_type)
        if question is None and not used_rounds:
            continue
        if question is None:
            growing.questions.append(question := written | {"locations": []})
        question |= {"rank_by": former.rank_by, "counts": former.counts and question["minimum"] is not None}
        keep_order(question, former, old, dropped=set(used_rounds) - set(new.round_ids))
        if used_rounds:
            _keep_axes(growing, question, former)
    order = {(q.target_names[0], q.kind): q.position for q in old.questions}
    growing.questions.sort(key=lambda q: order.get((q["targets"][0]["name"], q["kind"]), len(order)))
    _keep_rounds(fields, old, new, used_rounds)
    _keep_windows(fields, old, fixed_rounds)
    return _keeping_periods(old, growing.definition(), used_rounds)


def _keep_windows(fields: dict[str, Any], old: Definition, fixed_rounds: Collection[str]) -> None:
    """Give those rounds the window that they had. Unlike a fixed time, it yields to an organizer's rule."""
    for round in fields["rounds"]:
        key = str(round["due"])
        if key in fixed_rounds:
            window = (old.round(key).window or old.window or Window()).model_dump()
            round["window"] = None if window == fields["window"] else window


def _keep_names(growing: Growing, old: Definition) -> None:
    """Give locations their former names and codes, since stored forecasts know them by name.

    Only a location that was known by its code alone gets a new name.
    """
    renamed: dict[str, str] = {}
    for at, place in enumerate(growing.places):
        found = max(map(old.location_index.find, (place.code, *place.aliases)))
        if found != UNKNOWN and old.places[found].name not in renamed.values():
            former = old.places[found]
            name = place.name if former.name == former.code else former.name
            aliases = dict.fromkeys((*former.aliases, *place.aliases, place.code))
            others = tuple(label for label in aliases if label not in (name, former.code))
            growing.places[at] = place.model_copy(
                update={"name": name, "code": former.code, "aliases": others}
            )
            renamed[place.name] = name
    for question in growing.questions:
        question["locations"] = [renamed.get(name, name) for name in question["locations"]]


def _keep_axes(growing: Growing, question: Fields, former: Question) -> None:
    """Add to a question the locations, strata, slots and periods that it had before."""
    growing.add_places(question, former.places)
    add_strata(question, former.strata if former.dimension else [])
    add_slots(question, [] if former.kind == "samples" else kind_of(former).ids)
    if former.periods and (periods := question["periods"]) != "none":
        if periods.length == former.periods.length:  # The files that showed the offset may have changed.
            periods = periods.model_copy(update={"offset": former.periods.offset})
        question["periods"] = periods.reaching(
            *map(periods.position, (former.periods.first, former.periods.last))
        )


def _keep_rounds(fields: dict[str, Any], old: Definition, new: Definition, used: Collection[str]) -> None:
    """Keep the rounds' own times, and each used round that the config has dropped, with its asks."""
    rounds = {round["due"]: round for round in fields["rounds"]}
    dropped = []
    for round in old.rounds:
        if round.due in rounds:
            rounds[round.due] |= {"opens_at": round.opens_at, "closes_at": round.closes_at}
        elif round.id in used:
            window = round.window or old.window
            rounds[round.due] = round.model_dump() | {"window": None if window == new.window else window}
            dropped.append(round.due)
        if round.id in used:
            rounds[round.due]["also_periods"] = round.also_periods
    fields["rounds"] = [rounds[due] for due in sorted(rounds)]
    for ask in old.asks:
        if own := [due for due in ask.rounds if due in dropped]:
            columns = ask.columns or old.columns
            kept = ask.model_dump() | {"rounds": own, "columns": None if columns == new.columns else columns}
            fields["asks"] = [*fields["asks"], kept]


def _keeping_periods(old: Definition, new: Definition, used_rounds: Collection[str]) -> Definition:
    """`new`, where every round with forecasts still has the periods that it had."""
    fields = new.model_dump()
    for round in (round for round in fields["rounds"] if str(round["due"]) in used_rounds):
        today = {grid.question.key: grid for grid in grids_of(new, str(round["due"]))}
        for grid in grids_of(old, str(round["due"])):
            if grid.question.periods and (same := today.get(grid.question.key)):
                round["also_periods"] = sorted(
                    {*round["also_periods"], *set(grid.period_ends) - set(same.period_ends)}
                )
    return build_definition(fields)
