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
    """The order that several lists give their labels, and whether it is certain."""

    # This has every label once. Unless the lists conflict, this order agrees with each of them.
    labels: list[str]
    # This sentence says why it may not be the true order. It is empty if no other order fits.
    doubt: str = ""
    # If true, the lists contradict each other, so that no order fits.
    is_conflict: bool = False


def agreed_order(lists: Lists) -> Order:
    """Merge lists, each of which states the order of its own labels.

    Dates go by the calendar. Numbers rise where the lists leave their order open, but a list may say
    otherwise: the weeks of a season run from 40 to 52, and then from 1. Lists that conflict or leave the
    order open raise nothing: the result's `doubt` says so.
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
        cycle = error.args[1]
        doubt = f"The hub's lists disagree about the order of {quote(cycle[0])} and {quote(cycle[1])}."
        return Order(labels, doubt, is_conflict=True)

    order = _topological_order(sorter, labels)
    if order.doubt:
        rising = _in_rising_order(labels)
        if rising and all(agrees_with(rising, listed) for listed in lists):
            return Order(rising)
    return order


def agrees_with(order: Sequence[str], listed: Sequence[str]) -> bool:
    """Tell whether all of the listed labels are in the order, and follow each other there as in the list."""
    wanted = set(listed)
    return [label for label in order if label in wanted] == list(listed)


def are_all_numbers(labels: Sequence[str]) -> bool:
    """Tell whether each of the labels is a finite number."""
    return bool(np.isfinite([as_number(label) for label in labels]).all())


def _topological_order(sorter: TopologicalSorter[str], labels: Sequence[str]) -> Order:
    """Take the labels from a prepared sorter one by one, and note the first step that leaves a choice.

    Where several labels could come next, the first in `labels` does.
    """
    position_by_label = {label: position for position, label in enumerate(labels)}
    # This heap has the positions of the labels that could come next.
    ready: list[int] = []
    ordered = []
    doubt = ""
    while sorter.is_active():
        for label in sorter.get_ready():
            heapq.heappush(ready, position_by_label[label])
        label = labels[heapq.heappop(ready)]
        if ready and not doubt:
            rival = labels[ready[0]]
            doubt = f"The hub's lists do not say whether {quote(label)} comes before or after {quote(rival)}."
        ordered.append(label)
        sorter.done(label)
    return Order(ordered, doubt)


def _in_rising_order(labels: Sequence[str]) -> list[str]:
    """Sort numbers, or labels such as `EW202240` that differ only in their digits.

    For any other labels it returns an empty list.
    """
    if are_all_numbers(labels):
        return sorted(labels, key=as_number)
    shapes = {re.sub(r"\d", "0", label) for label in labels}
    return sorted(labels) if len(shapes) == 1 else []
