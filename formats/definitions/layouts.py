"""What the rest of the portal may know about a layout: its abilities, and which one is the default.

A layout's module needs the whole definition in order to read a file, so it lies above this one.
"""

from dataclasses import dataclass

from formats.definitions.choices import layout_classes

# The layout of a definition that has no `questions` and names no layout, if it takes that kind.
SHORTHAND_LAYOUT = "cdc"
# The layout of every other definition that names none. It takes any questions, and exported hubs have it.
GENERAL_LAYOUT = "hubverse"


@dataclass(frozen=True, kw_only=True)
class LayoutAbilities:
    """What a layout's files can say. Code outside the layouts asks about these, and never about the name.

    The defaults describe the hubverse's layout, which can hold any question.
    """

    # With kinds listed here, a file holds exactly one question, which is of one of those kinds, has periods,
    # and has neither a dimension nor asks. With none, it holds any questions.
    single_question_kinds: tuple[str, ...] = ()
    # The definition's `columns` say what the columns are called, and which of them a file goes without.
    has_configurable_columns: bool = True
    # The definition's `long_table` names the columns of types, levels and values, and says how they are
    # spelt.
    has_own_value_columns: bool = False
    # Labels must be spelt exactly, so two locations or targets may differ in case or punctuation alone.
    has_exact_labels: bool = True
    # A file may leave out optional cells and slots. So levels and periods can be added to a challenge that
    # has forecasts, without making those forecasts wrong.
    takes_partial_forecasts: bool = True
    # Files name a location by its code. So a code cannot change once forecasts are stored.
    writes_location_codes: bool = True
    # Files state the unit. So the unit cannot change once forecasts are stored.
    writes_unit: bool = False
    # Each row says by its output type, such as `quantile` or `pmf`, which question it answers.
    writes_output_types: bool = True
    # A round is named by a reference date, and its periods are counted from there as horizons.
    counts_horizons: bool = True
    # A forecast of probabilities has exactly one slot for each outcome. Otherwise a binary forecast has only
    # the probability of presence, and bins may have a point forecast before them.
    has_one_slot_per_outcome: bool = True
    # Files of these kinds have no column of dates, as long as no round forecasts several periods.
    kinds_without_dates: tuple[str, ...] = ()
    # Quantiles may have any levels from 0 to 1. Otherwise they must be the median and the ends of at least
    # one central interval, without 0 and 1.
    takes_any_levels: bool = True
    # Archives of such files call each model TEAM-MODEL, even where the challenge has no rule for names.
    archives_name_teams: bool = False

    @property
    def holds_one_question(self) -> bool:
        """Return whether a file in this layout holds exactly one question."""
        return bool(self.single_question_kinds)


def abilities_of(name: str) -> LayoutAbilities:
    """Return the abilities of the layout with that name."""
    abilities: LayoutAbilities = layout_classes()[name].abilities
    return abilities


def default_layout(kind: str, *, is_shorthand: bool) -> str:
    """Return the layout that a question of that kind has if its definition names none."""
    if is_shorthand and kind in abilities_of(SHORTHAND_LAYOUT).single_question_kinds:
        return SHORTHAND_LAYOUT
    return GENERAL_LAYOUT
