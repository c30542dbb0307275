"""What an organizer can say about how truth files are to be read."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class TruthOptions:
    # A role or a target's name, to a column's name, such as {"count": "Neuroinvasive disease cases"}.
    columns: Mapping[str, str] = field(default_factory=dict)
    missing_is_zero: bool = False
    # Provisional truth is filled with zeros only up to the last period that has a row.
    final: bool = False
    # Keep what lies before the challenge, and expect nothing within it.
    history_only: bool = False
    # Targets for which the files have no value keep the truth that they have.
    keep_other_targets: bool = False
    # The one target that the files are read for. The others keep their truth.
    target: str = ""
    sum: bool = False
    nearest_period: bool = False
    skip_unusable: bool = False
    # Versions after this day are left out. Files without versions are taken to be of this day.
    as_of: dt.date | None = None

    @property
    def keeps_others(self) -> bool:
        return self.keep_other_targets or bool(self.target)


@dataclass(frozen=True)
class Switch:
    """An option that is on or off, as the admin, the API and `loadtruth` all offer it."""

    field: str
    label: str
    # Its name in the API. The command's flag is the same with hyphens.
    name: str
    # The codes of the problems that it gets past.
    answers: tuple[str, ...] = ()

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")


UNUSABLE = (
    "not_a_number",
    "negative_value",
    "infinite_value",
    "not_a_count",
    "not_presence",
    "unknown_category",
)
SWITCHES = (
    Switch("missing_is_zero", "Missing rows mean zero", "missing_is_zero"),
    Switch("final", "This truth is final", "final"),
    Switch("history_only", "Load only the earlier years, for the baselines", "history"),
    Switch(
        "keep_other_targets",
        "Targets that these files lack keep their truth",
        "keep_other_targets",
        ("targets_vanished",),
    ),
    Switch("sum", "Add days or months up to the challenge's periods", "sum", ("finer_than_challenge",)),
    Switch(
        "nearest_period",
        "Put each row in the period that shares the most days with it",
        "nearest_period",
        ("misaligned_period",),
    ),
    Switch("skip_unusable", "Leave cells with unusable values unobserved", "skip_unusable", UNUSABLE),
)
