"""The order of categories, or of a cdf's points, from the several lists that a hub gives of them."""

import heapq
import re
from collections.abc import Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np

from formats.kinds.base import as_number
from formats.tables.dates import iso_date
from formats.text import quote

Lists = Sequence[Sequence[str]]


@dataclass(frozen=True)
class Order:
    # Every label once. Unless the lists conflict, this order agrees with each of them.
    labels: list[str]
    # Why it may not be the true order, as a sentence. It is empty if no other order fits.
    doubt: str = ""
    is_conflict: bool = False


def agreed_order(lists: Lists) -> Order:
    """Merge lists, each of which states the order of its own labels.

    Dates go by the calendar. Numbers rise where the lists leave their order open, but a list may say
    otherwise: the weeks of a season run from 40 to 52, and then from 1.
    """
    labels = list(dict.fromkeys(label for listed in lists for label in listed))
    if all(map(iso_date, labels)):
        return Order(sorted(labels))

    sorter: TopologicalSorter[str] = TopologicalSorter(dict.fromkeys(labels, ()))
    for listed in lists:
        for earlier, later in pairwise(listed):
            sorter.add(later, earlier)
    try:
        sorter.prepare()
    except CycleError as error:
        one, other = error.args[1][:2]
        doubt = f"The hub's lists disagree about the order of {quote(one)} and {quote(other)}."
        return Order(labels, doubt, is_conflict=True)

    order = _in_turn(sorter, labels)
    rising = _rising(labels) if order.doubt else []
    if rising and all(agrees_with(rising, listed) for listed in lists):
        return Order(rising)
    return order


def agrees_with(order: Sequence[str], listed: Sequence[str]) -> bool:
    """Whether all of the listed labels are in the order, and follow each other there as in the list."""
    wanted = set(listed)
    return [label for label in order if label in wanted] == list(listed)


def _in_turn(sorter: TopologicalSorter[str], labels: Sequence[str]) -> Order:
    """Take the labels one by one. Where several could come next, the first to be listed does."""
    position = {label: at for at, label in enumerate(labels)}
    ready: list[int] = []
    ordered = []
    doubt = ""
    while sorter.is_active():
        for label in sorter.get_ready():
            heapq.heappush(ready, position[label])
        label = labels[heapq.heappop(ready)]
        if ready and not doubt:
            rival = labels[ready[0]]
            doubt = f"The hub's lists do not say whether {quote(label)} comes before or after {quote(rival)}."
        ordered.append(label)
        sorter.done(label)
    return Order(ordered, doubt)


def _rising(labels: Sequence[str]) -> list[str]:
    """Sort numbers, or labels such as `EW202240` that differ only in their digits. Words give nothing."""
    if np.isfinite(list(map(as_number, labels))).all():
        return sorted(labels, key=as_number)
    shapes = {re.sub(r"\d", "0", label) for label in labels}
    return sorted(labels) if len(shapes) == 1 else []
