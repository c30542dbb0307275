"""What can become of a row of a truth file."""

from enum import IntEnum


class Fate(IntEnum):
    """What became of a row. A row that several subjects read has the highest of its fates."""

    UNREAD = 0
    FILTERED = 1
    FAULTY = 2
    OTHER_PERIOD = 3
    UNFINISHED = 4
    HISTORY = 5
    OTHER_PLACE = 6
    OTHER_STRATUM = 7
    OTHER_TARGET = 8
    SUPERSEDED = 9
    BLANK = 10
    UNUSABLE = 11
    COPY = 12
    USED = 13


# The account of a load lists the fates in this order.
LABELS = {
    Fate.USED: "Read for a cell",
    Fate.HISTORY: "Kept as history",
    Fate.FILTERED: "Filtered out",
    Fate.OTHER_PERIOD: "Another period",
    Fate.UNFINISHED: "Period not over",
    Fate.OTHER_PLACE: "Another place",
    Fate.OTHER_STRATUM: "Another group",
    Fate.OTHER_TARGET: "Another target",
    Fate.SUPERSEDED: "Not the latest version",
    Fate.BLANK: "Blank",
    Fate.UNUSABLE: "Unusable value",
    Fate.COPY: "Same cell as an earlier row",
    Fate.FAULTY: "Faulty, and outside the challenge",
    Fate.UNREAD: "Not read",
}
# A preview also counts rows under these names, which scripts rely on.
FATES_BY_TALLY = {
    "filtered_rows": [Fate.FILTERED],
    "faulty_rows_outside": [Fate.FAULTY],
    "rows_of_other_periods": [Fate.OTHER_PERIOD, Fate.UNFINISHED, Fate.HISTORY],
    "rows_of_other_places": [Fate.OTHER_PLACE, Fate.OTHER_STRATUM],
    "rows_of_other_targets": [Fate.OTHER_TARGET, Fate.UNREAD],
    "superseded_rows": [Fate.SUPERSEDED],
    "blank_rows": [Fate.BLANK, Fate.UNUSABLE],
}
