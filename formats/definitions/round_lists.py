"""Giving a definition other rounds, while each that stays asks what it asked."""

import datetime as dt
from collections.abc import Collection
from typing import Any

from formats.definitions.asks import Ask
from formats.definitions.definition import Definition


def with_rounds(definition: Definition, dues: Collection[dt.date]) -> dict[str, Any]:
    """Return the fields `rounds` and `asks` that give a definition the rounds of just those dates.

    A new round asks what the last round before it asks. An ask is dropped if all of the rounds that it
    applied to are.
    """
    known_rounds = {round.due: round.model_dump() for round in definition.rounds}
    rounds = [known_rounds.get(due, {"due": due}) for due in sorted(dues)]

    # A round that no ask names follows the last named one before it. If that one goes, the asks must name
    # all of their rounds.
    loses_a_named_round = any(due not in dues for ask in definition.asks for due in ask.rounds)
    asks = []
    for ask in definition.asks:
        ask_dues = list(ask.rounds)
        if ask_dues and loses_a_named_round:
            ask_dues = [due for due in sorted(dues) if _applies_to_round(ask, definition, due)]
            if not ask_dues:
                continue
        asks.append(ask.model_dump() | {"rounds": ask_dues})
    return {"rounds": rounds, "asks": asks}


def _applies_to_round(ask: Ask, definition: Definition, due: dt.date) -> bool:
    """Tell whether this very ask, and not just an equal one, is among those of the round due on that day."""
    return any(other is ask for other in definition.asks_of(due))
