"""Giving a definition other rounds, while each that stays asks what it asked."""

import datetime as dt
from collections.abc import Collection
from typing import Any

from formats.definitions.definition import Definition


def with_rounds(definition: Definition, dues: Collection[dt.date]) -> dict[str, Any]:
    """The fields `rounds` and `asks` for those dates. A new round is like the last one before it."""
    known = {round.due: round.model_dump() for round in definition.rounds}
    fields: dict[str, Any] = {"rounds": [known.get(due, {"due": due}) for due in sorted(dues)], "asks": []}
    loses_a_named_round = any(due not in dues for ask in definition.asks for due in ask.rounds)
    for ask in definition.asks:
        rounds = list(ask.rounds)
        if rounds and loses_a_named_round:
            rounds = [due for due in sorted(dues) if any(own is ask for own in definition.asks_of(due))]
        if rounds or not ask.rounds:
            fields["asks"].append(ask.model_dump() | {"rounds": rounds})
    return fields
