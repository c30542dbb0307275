"""The record that says everything about one score."""

from collections.abc import Callable
from dataclasses import dataclass

from formats.kinds import Kind, require_kinds
from formats.tables.table import Floats

# A formula takes the kind, forecasts shaped (cells, slots) and one observation for each cell. It returns
# one score for each cell. No observation is NaN, and only a cdf's forecasts can be.
Formula = Callable[[Kind, Floats, Floats], Floats]
# A joint formula takes one forecast of several cells, shaped (samples, cells), and each cell's observation.
JointFormula = Callable[[Floats, Floats], float]


@dataclass(frozen=True, kw_only=True)
class Rule:
    """A scoring rule: one score's name, words, direction, kinds and formula.

    Making one raises ValueError if it names an unknown kind, or if its fields contradict each other.
    """

    # Its name in `rank_by`, in the API and as a column of the exports. `names.py` refuses a clash.
    name: str
    # Its heading on boards.
    label: str
    # What it measures, in a sentence for the public. Boards add whether higher or lower is better.
    meaning: str
    # The names of the kinds that it scores. A score with another formula for another kind has two records.
    kinds: tuple[str, ...]
    # A rule has exactly one of these two. The joint one is for samples, and scores several cells together.
    formula: Formula | None = None
    joint_formula: JointFormula | None = None

    higher_is_better: bool = False
    # This is false where neither a higher nor a lower score is always better, as for coverage and bias.
    has_direction: bool = True
    # A score that can be below zero is compared between models by differences, and not by ratios.
    can_be_negative: bool = False

    # This narrows it to some questions of those kinds, such as the ones that have a median.
    applies: Callable[[Kind], bool] = lambda kind: True
    # It scores categories only if they have an order.
    needs_order: bool = False
    # The same forecast scores differently when it is given at fewer levels or points. Models are then scored
    # again on the slots that they share, before they are compared.
    varies_with_slots: bool = False

    # A definition may choose it as `rank_by`.
    can_rank: bool = False
    # Of the scores that can rank a question, the one with the lowest number is the default. The editor lists
    # them in this order.
    preference: int = 100
    # Its label in the editor, where that differs from the one on boards.
    editor_label: str = ""

    # Boards compare models by it on their shared cells even when another score ranks.
    is_always_compared: bool = False
    # The name of that comparison, where it is not `relative_` followed by the score's name.
    ratio_name: str = ""
    # Pages show it, and it gets an interval. The API and the exports have every score.
    is_shown: bool = True
    # Boards show it as a percentage.
    is_share: bool = False
    # Boards show this many decimals at most, however near zero a score is.
    most_decimals: int = 5

    def __post_init__(self) -> None:
        require_kinds(self.kinds, f"The score {self.name}")
        if (self.formula is None) == (self.joint_formula is None):
            raise ValueError(f"The score {self.name} needs either a formula or a joint formula.")
        if self.can_rank and (self.joint_formula or not self.has_direction or not self.is_shown):
            raise ValueError(f"To rank, {self.name} must score single cells, have a direction and be shown.")
        if self.is_always_compared and not self.has_ratios:
            raise ValueError(f"To be always compared, {self.name} must be a loss of zero or more.")

    def suits(self, kind: Kind) -> bool:
        """Return whether this rule scores the question that the kind belongs to."""
        if kind.question.kind not in self.kinds:
            return False
        if self.needs_order and not kind.is_ordered:
            return False
        return self.applies(kind)

    @property
    def has_ratios(self) -> bool:
        """Return whether this is a loss of zero or more, so that models can be compared by its ratios."""
        return not (self.higher_is_better or self.can_be_negative)

    @property
    def compared_name(self) -> str:
        """Return the name of this score's comparison on shared cells, such as `relative_crps`.

        With `scaled_` before it, the name stands for a ratio that is divided by the baseline's.
        """
        if not self.has_ratios:
            return f"pairwise_{self.name}"
        return self.ratio_name or f"relative_{self.name}"

    @property
    def sign(self) -> int:
        """Return the factor that turns this score into a loss, for which lower is better."""
        return -1 if self.higher_is_better else 1
