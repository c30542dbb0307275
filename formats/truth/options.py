"""What an organizer can say about how truth files are to be read."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field

from formats.definitions.questions import Question
from formats.tables.table import Indexes, Mask

# MMWR weeks end on Saturday, and ISO weeks on Sunday. In some years their numbers differ by one.
WEEK_NUMBERINGS = ("mmwr", "iso")


@dataclass(frozen=True)
class TruthOptions:
    """How the files of one load are to be read. docs/reference/truth-files.md describes each option."""

    # This maps a role or a target's name to a column's name, as in {"count": "Neuroinvasive disease cases"}.
    columns: Mapping[str, str] = field(default_factory=dict)
    # A cell without a row is zero, instead of unobserved.
    missing_is_zero: bool = False
    # The values will not change. Provisional truth gets zeros only up to the last period that has a row.
    final: bool = False
    # Keep what lies before the challenge, and expect nothing within it.
    history_only: bool = False
    # Targets for which the files have no value keep the truth that they have.
    keep_other_targets: bool = False
    # The files are read for this target alone, and the others keep their truth.
    target: str = ""
    # Add days or months up to the challenge's periods.
    sum: bool = False
    # With `sum`, a negative day or month corrects earlier ones, and is added up with the rest.
    corrections: bool = False
    # Of daily rows, read only each period's last day, as running totals need.
    last_day: bool = False
    # Put a period that is not one of the challenge's in the one that shares the most days with it.
    nearest_period: bool = False
    # Leave a cell with a value such as `<5` unobserved, instead of refusing the load.
    skip_unusable: bool = False
    # Versions after this day are left out. Files without versions are taken to be of this day.
    as_of: dt.date | None = None
    # Only the rows with these values are read. Each pair is a column's name and a value. A row needs one of
    # the values for each of the columns.
    where: tuple[tuple[str, str], ...] = ()
    # These columns get no role, and are not asked about.
    ignore: tuple[str, ...] = ()
    # The values are multiplied by this.
    scale: float = 1
    # These marks mean zero. The empty one is a blank.
    zero: tuple[str, ...] = ()
    # This is one of WEEK_NUMBERINGS, or empty if the file and the challenge are to say.
    weeks: str = ""
    # A moment with an offset belongs to its day in this zone. Without one, it is the challenge's.
    timezone: str = ""
    # The files are about this place, and the other places keep their truth.
    location: str = ""
    # With `missing_is_zero`, a place without any row is zero even if some rows found no place.
    zero_unmatched: bool = False
    # Leave out the periods that are not over `today`.
    skip_unfinished: bool = False
    # For a question about presence, the values are counts, and any above zero is presence.
    any_is_presence: bool = False
    # Refuse the load if it has a doubt. `load_truth` sees to that.
    strict: bool = False

    # The last two are not part of a recipe. This is the date in the challenge's zone, if the caller knows it.
    today: dt.date | None = None
    # Files that have values only from before the challenge are loaded, as a source's are before the season.
    may_precede_challenge: bool = False

    @property
    def keeps_others(self) -> bool:
        """Tell whether the targets that the load has no values for keep their current truth."""
        return self.keep_other_targets or bool(self.target)

    @property
    def latest_as_of(self) -> int:
        """Return the ordinal of the last day whose versions are read: `as_of`, or else `date.max`."""
        return (self.as_of or dt.date.max).toordinal()

    def period_limit(self, question: Question) -> int:
        """Return the position of the first period that is too late to be read.

        It lies after the question's last, unless periods that are not over are left out.
        """
        _, _, period_count, _ = question.shape
        if self.skip_unfinished and self.today and question.periods:
            return min(period_count, question.periods.position(self.today))
        return period_count

    def is_for(self, periods: Indexes) -> Mask:
        """Mark the periods that the load is for: those before the challenge for history, or else the rest."""
        return periods < 0 if self.history_only else periods >= 0


@dataclass(frozen=True)
class Switch:
    """An option that is on or off, as the admin, the API and `loadtruth` all offer it."""

    # This is its field in `TruthOptions`.
    field: str
    label: str
    # This is its name in the API.
    name: str
    # These are the codes of the problems that it gets past.
    answers: tuple[str, ...] = ()

    @property
    def flag(self) -> str:
        """Return the option's flag for `loadtruth`, such as `--skip-unusable`."""
        return "--" + self.name.replace("_", "-")


UNUSABLE_VALUE_CODES = (
    "not_a_number",
    "negative_value",
    "infinite_value",
    "not_a_count",
    "not_presence",
    "unknown_category",
)
LAST_DAY_LABEL = "The values are running totals: take each period's last day"
CORRECTIONS_LABEL = "Negative days or months are corrections: add them up too"
SWITCHES = (
    Switch(field="missing_is_zero", label="Missing rows mean zero", name="missing_is_zero"),
    Switch(field="final", label="This truth is final", name="final"),
    Switch(field="history_only", label="Load only the earlier years, for the baselines", name="history"),
    Switch(
        field="keep_other_targets",
        label="Targets that these files lack keep their truth",
        name="keep_other_targets",
        answers=("targets_vanished",),
    ),
    Switch(
        field="sum",
        label="Add days or months up to the challenge's periods",
        name="sum",
        answers=("finer_than_challenge",),
    ),
    Switch(field="corrections", label=CORRECTIONS_LABEL, name="corrections"),
    Switch(field="last_day", label=LAST_DAY_LABEL, name="last_day"),
    Switch(
        field="nearest_period",
        label="Put each row in the period that shares the most days with it",
        name="nearest_period",
        answers=("misaligned_period",),
    ),
    Switch(
        field="skip_unusable",
        label="Leave cells with unusable values unobserved",
        name="skip_unusable",
        answers=UNUSABLE_VALUE_CODES,
    ),
    Switch(
        field="skip_unfinished",
        label="Leave out periods that are not over",
        name="skip_unfinished",
        answers=("not_over",),
    ),
    Switch(
        field="zero_unmatched",
        label="Places without any row are zero, even if some rows find no place",
        name="zero_unmatched",
        answers=("unmatched_places",),
    ),
    Switch(
        field="any_is_presence",
        label="Any number above zero means that it was present",
        name="any_is_presence",
        answers=("not_presence",),
    ),
    Switch(field="strict", label="Apply nothing if a value looks wrong", name="strict"),
)
