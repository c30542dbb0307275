"""How much a hub's tasks.json may ask for.

A few short lists can multiply into billions of cells, so these limits are checked on the lengths of the
lists, before anything is built from them.
"""

import math
from collections.abc import Iterator
from typing import Any

MOST_VALUES_OF_A_TASK_ID = 100_000
MOST_OUTPUT_TYPE_IDS = 2_000
MOST_ROUNDS = 5_000
MOST_HORIZONS = 2_000
MOST_TARGETS = 500
# This counts the combinations of the task ids other than the round, target, location, horizon and date.
MOST_COMBINATIONS = 10_000
# These three are for all model tasks together.
MOST_TASKS = 5_000
MOST_COMBINATIONS_IN_ALL = 100_000
MOST_CELLS = 20_000_000


def past_the_limit(count: int, what: str, limit: int) -> str:
    """Return the clause which says that the count of `what`, such as "rounds", is past its limit."""
    return f"it has {count:,} {what}, which is past the limit of {limit:,}"


def long_lists(task: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Find the lists of one model task that are too long. Each is given as its place and the problem."""
    for name, written in task["task_ids"].items():
        count = _count_values(written)
        if count > MOST_VALUES_OF_A_TASK_ID:
            yield f"task_ids.{name}", past_the_limit(count, "values", MOST_VALUES_OF_A_TASK_ID)
    for name, output in task["output_type"].items():
        count = _count_values(output.get("output_type_id", {}))
        if count > MOST_OUTPUT_TYPE_IDS:
            yield f"output_type.{name}.output_type_id", past_the_limit(count, "values", MOST_OUTPUT_TYPE_IDS)


def _count_values(written: dict[str, Any]) -> int:
    """Count the required and optional values that a config lists for a task id or an output type."""
    return sum(len(values or ()) for values in written.values())


def combinations(*lengths: int) -> int:
    """Count the ways to take one value from each of several lists, given their lengths.

    An empty list counts as one value, since a task id without values is NA in every row.
    """
    return math.prod(max(length, 1) for length in lengths)
