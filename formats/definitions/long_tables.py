"""What a definition says about files in the layout `long`, beyond the names in its `columns`."""

from collections.abc import Sequence

from pydantic import Field

from formats.definitions.asks import Ask, Columns
from formats.definitions.choices import output_types
from formats.definitions.questions import JOINER, Question
from formats.kinds import kind_of
from formats.kinds.points import PointKind
from formats.locations import Name
from formats.schema import Section, require
from formats.text import key, quote

# These stand for the numbers within a written target or a written level.
HORIZON = "{horizon}"
LEVEL = "{level}"
PERCENT = "{percent}"
# An exported hub has these columns, so nothing that names a cell may be called so.
_HUBVERSE_COLUMNS = ("output_type", "output_type_id", "value")


class LongTable(Section):
    """Where a long table has its values, and how it spells what the hubverse spells otherwise."""

    # These name three columns. None means that files have no such column.
    type: Name | None = "type"
    level: Name | None = "quantile"
    value: Name = "value"
    # This gives the output type of each word in the column of types that is none itself, such as `point`.
    types: dict[Name, Name] = {}
    # Rows of these types are no forecasts. They are passed over with a warning.
    skipped_types: tuple[Name, ...] = ()
    # Quantile levels are written in this way, such as `q{level}` or `{percent}%`.
    level_name: Name = LEVEL
    # If true, targets are written with their horizon, as in `2 wk ahead inc death`.
    horizon_in_target: bool = False
    # This has the written form of each target that is not `{horizon} wk ahead NAME` or the like.
    horizon_names: dict[Name, Name] = {}
    # A file may have these columns. A row with another label in one of them is passed over with a warning.
    constants: dict[Name, Name] = {}
    # A file may have these columns too, and they are not read.
    ignored: tuple[Name, ...] = ()
    # In an optional question, a cell that lacks some levels is passed over with a warning, and is no error.
    skips_partial_cells: bool = False
    # A file may be dated up to this many days before its round.
    days_early: int = Field(default=0, ge=0, le=31)
    # In a file's name, this may stand between the date and the model, to say what the file is about.
    name_prefix: str = Field(default="", pattern=r"^[A-Za-z0-9_+-]{0,100}$")


def has_slots(question: Question) -> bool:
    """Tell whether a question's rows have a level, a category or another id, unlike those of a mean."""
    return not isinstance(kind_of(question), PointKind)


def check_long_table(
    table: LongTable, columns: Columns, questions: Sequence[Question], asks: Sequence[Ask]
) -> None:
    """Raise ValueError unless every row of such a table can be placed, and in one way only."""
    if not questions[0].layout_abilities.has_own_value_columns:
        require(table == LongTable(), "long_table", f"the layout {questions[0].layout} does not use it")
        return
    require(not any(ask.columns for ask in asks), "asks", "a long table has the same columns in every round")
    _check_names(table, columns, questions)
    _check_types(table, questions)
    has_one_level = table.level_name.count(LEVEL) + table.level_name.count(PERCENT) == 1
    require(has_one_level, "long_table.level_name", f"it needs {LEVEL} or {PERCENT}, once")
    if table.horizon_in_target:
        require(columns.target, "columns.target", "the horizon is in the target, which needs a column")
        require(not columns.horizon, "columns.horizon", "the horizon is in the target, so set this to null")
    for name in table.horizon_names.values():
        require(name.count(HORIZON) == 1, "long_table.horizon_names", f"{quote(name)} needs {HORIZON}, once")
    written_names = {key(name) for name in table.horizon_names.values()}
    require(len(written_names) == len(table.horizon_names), "long_table.horizon_names", "one is used twice")
    if table.days_early:
        require(columns.round, "long_table.days_early", "files then need a column for their date")


def _check_names(table: LongTable, columns: Columns, questions: Sequence[Question]) -> None:
    """Require that no column has two roles, and that none of a cell's is called as a hub's output is."""
    dimensions = {name for question in questions for name in question.dimension_columns}
    joined_names = [columns.round, columns.target, columns.horizon, columns.location, columns.date]
    names = [*dimensions, *(name for joined in joined_names for name in (joined or "").split(JOINER))]
    for name in _HUBVERSE_COLUMNS:
        require(name not in names, "columns", f"a column that names a cell cannot be called {name}")
    names += [table.type or "", table.level or "", table.value, *table.constants, *table.ignored]
    seen = set()
    for name in filter(None, names):
        require(key(name) not in seen, "long_table", f"the column {quote(name)} has two roles")
        seen.add(key(name))


def _check_types(table: LongTable, questions: Sequence[Question]) -> None:
    """Require known output types, and the columns by which a row's question and slot are told."""
    known_types = list(dict.fromkeys(output_types().values()))
    for output_type in table.types.values():
        require(output_type in known_types, "long_table.types", f"choose among {', '.join(known_types)}")
    with_slots = {question.output_type for question in questions if has_slots(question)}
    without_slots = {question.output_type for question in questions} - with_slots
    require(table.level or not with_slots, "long_table.level", "these questions need a column for it")
    is_told_by_level = len(with_slots) <= 1 and len(without_slots) <= 1
    require(table.type or is_told_by_level, "long_table.type", "these questions need a column for it")
