"""The rules that tie a definition's questions, asks and columns together.

Each check raises a ValueError that starts with the field at fault. Only the first fault is reported, so the
order of the checks decides which message an organizer sees.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from formats.definitions.asks import Ask, Columns, check_ask
from formats.definitions.questions import JOINER, Dimension, Question
from formats.ensemble_methods import all_methods
from formats.kinds import Kind, kind_of
from formats.locations import UNKNOWN, location_key
from formats.periods import Periods
from formats.schema import require
from formats.text import quote

_MOST_CELLS = 5_000_000


def check_definition(
    questions: Sequence[Question], asks: Sequence[Ask], columns: Columns, *, is_shorthand: bool
) -> None:
    """Check that the questions, asks and columns fit together. Raises ValueError with the field at fault.

    With `is_shorthand`, the only question's fields are at the top of the definition.
    """
    for question in questions:
        prefix = "" if is_shorthand else f"questions.{question.position + 1}."
        with _prefixing_errors(prefix):
            _check_question(question, is_shorthand=is_shorthand)
    _check_shared_targets(questions)
    _check_ensemble_method(questions)

    abilities = questions[0].layout_abilities
    if abilities.holds_one_question:
        _check_single_question(questions, asks)
    if abilities.has_configurable_columns:
        _check_distinct_columns(columns)
        if not asks:
            _check_needed_columns(columns, questions)
        for ask in asks:
            if ask.columns:
                _check_distinct_columns(ask.columns)

    for number, ask in enumerate(asks, 1):
        check_ask(ask, questions, f"asks.{number}")
        _check_ids(ask, questions, f"asks.{number}.ids")
    if not asks:
        _check_rounds_have_cells(questions)


@contextmanager
def _prefixing_errors(prefix: str) -> Iterator[None]:
    """Put the prefix before the field that a ValueError names."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{prefix}{error}") from None


def _check_question(question: Question, *, is_shorthand: bool) -> None:
    """Check that the fields of one question fit each other. Errors name fields within the question."""
    kind = kind_of(question)
    _check_locations_and_targets(question)
    if question.dimension:
        _check_dimension(question.dimension)
    if question.periods:
        _check_periods(question.periods)
    _check_size(question)
    _check_optional_cells(question)
    kind.check_question()
    _check_bounds(question, kind)
    _check_ranking_score(question, kind, is_shorthand=is_shorthand)
    slot_count = len(kind.ids)
    require(len(question.template_values) in (0, slot_count), "template_values", f"give {slot_count} numbers")


def _check_locations_and_targets(question: Question) -> None:
    """Require one list of locations, and labels by which a file can tell locations and targets apart."""
    places = question.locations
    require(bool(places.shipped) != bool(places.own), "locations", "give one of shipped, own and file")
    key_of: Callable[[str], str] = str if question.layout_abilities.has_exact_labels else location_key
    _require_distinct("locations.own", (location.labels for location in places.own), key_of)
    _require_distinct("targets", ((target.name, *target.aliases) for target in question.targets), key_of)


def _require_distinct(field: str, groups: Iterable[Iterable[str]], key_of: Callable[[str], str]) -> None:
    """Require that no label stands for two things. Each group has the labels of one thing.

    Two labels count as the same if `key_of` gives them the same key.
    """
    group_by_key: dict[str, int] = {}
    for position, labels in enumerate(groups):
        for label in labels:
            label_key = key_of(label)
            require(label_key, field, f"{quote(label)} has no letter or digit")
            first_position = group_by_key.setdefault(label_key, position)
            require(first_position == position, field, f"{quote(label)} is used twice")


def _check_dimension(dimension: Dimension) -> None:
    """Require distinct strata, each with a piece for every column if the dimension joins several."""
    _require_distinct("dimension.values", ([value] for value in dimension.values), str)
    if JOINER not in dimension.name:
        return
    for value in dimension.values:
        fills_each_column = value.count(JOINER) == dimension.name.count(JOINER)
        require(fills_each_column, "dimension.values", f"{quote(value)} needs a part for each column")


def _check_periods(periods: Periods) -> None:
    """Require that `first` and `last` are the last days of periods, and that they are in order."""
    require(periods.is_end(periods.first), "periods.first", f"must be the last day of a {periods.length}")
    require(periods.is_end(periods.last), "periods.last", f"must be the last day of a {periods.length}")
    require(periods.first <= periods.last, "periods.last", "lies before periods.first")


def _check_size(question: Question) -> None:
    """Require that a question does not have too many cells over all of its periods."""
    cell_count = len(question.places) * len(question.targets) * len(question.strata)
    if question.periods:
        cell_count *= question.periods.count
    require(cell_count <= _MOST_CELLS, "periods", f"the challenge would have over {_MOST_CELLS:,} cells")


def _check_optional_cells(question: Question) -> None:
    """Require that a question has each location and horizon that it calls optional."""
    for name in question.optional_locations:
        is_known = question.location_index.find(name) != UNKNOWN
        require(is_known, "optional_locations", f"there is no location {quote(name)}")
    for horizon in question.optional_horizons:
        is_in_every_round = horizon in question.horizons
        require(is_in_every_round, "optional_horizons", f"not every round has the horizon {horizon}")


def _check_bounds(question: Question, kind: Kind) -> None:
    """Require that counts cannot be negative, and that the maximum does not lie below the minimum."""
    is_negative_count = question.counts and question.allows_negative and not kind.holds_probabilities
    require(not is_negative_count, "counts", "set it to false to allow negative values")
    if question.minimum is not None and question.maximum is not None:
        require(question.minimum <= question.maximum, "maximum", "lies below the minimum")


def _check_ranking_score(question: Question, kind: Kind, *, is_shorthand: bool) -> None:
    """Require that some score can rank the question, and that the one which it names is among them.

    The only question of a shorthand definition names its score in `scoring.rank_by`.
    """
    if is_shorthand:
        field = "scoring.rank_by"
        wanted = question.rank_by or question.scoring.rank_by
    else:
        field = "rank_by"
        wanted = question.rank_by
    scores = kind.ranking_scores
    require(scores, "kind", f"no score can rank this question of the kind {question.kind}")
    require(wanted is None or wanted in scores, field, f"choose one of {', '.join(scores)}")


def _check_shared_targets(questions: Sequence[Question]) -> None:
    """Require that questions about one target differ in output type and have periods of one length.

    A row names its question by target and output type, and a target has one truth.
    """
    period_length_by_target: dict[str, str | None] = {}
    targets_and_output_types = set()
    for question in questions:
        field = f"questions.{question.position + 1}"
        period_length = question.periods.length if question.periods else None
        for name in question.target_names:
            is_new = (name, question.output_type) not in targets_and_output_types
            require(is_new, field, f"another question has {quote(name)} as {question.output_type} too")
            targets_and_output_types.add((name, question.output_type))

            has_same_periods = period_length_by_target.setdefault(name, period_length) == period_length
            require(has_same_periods, f"{field}.periods", f"{quote(name)} has other periods elsewhere")


def _check_ensemble_method(questions: Sequence[Question]) -> None:
    """Require that the definition's ensemble method supports at least one of its questions."""
    name = questions[0].scoring.ensemble
    method = all_methods()[name]
    if not any(method.supports(kind_of(question)) for question in questions):
        raise ValueError(f"scoring.ensemble: {name} can combine none of the challenge's questions")


def _check_single_question(questions: Sequence[Question], asks: Sequence[Ask]) -> None:
    """Require one question with periods and no dimension or asks, for a layout that takes nothing else.

    The question must also be of a kind that the layout takes.
    """
    question = questions[0]
    kinds = question.layout_abilities.single_question_kinds
    is_plain = question.periods is not None and question.dimension is None and not asks
    require(
        len(questions) == 1 and is_plain and question.kind in kinds,
        "layout",
        f"{question.layout} takes one question of {', '.join(kinds)}, "
        "with periods and with no dimension or asks",
    )


def _check_distinct_columns(columns: Columns) -> None:
    """Require that no two columns have the same name."""
    every_column = (columns.round, columns.target, columns.horizon, columns.location, columns.date)
    names = [name for name in every_column if name]
    require(len(set(names)) == len(names), "columns", "a name is used twice")


def _check_needed_columns(columns: Columns, questions: Sequence[Question]) -> None:
    """Require a column for each axis on which a file that answers all questions must tell cells apart."""
    targets = {name for question in questions for name in question.target_names}
    require(columns.target or len(targets) == 1, "columns.target", "several targets need a column")
    for question in questions:
        require(columns.location or len(question.places) == 1, "columns.location", "locations need a column")
        if question.periods:
            require(columns.date or columns.horizon, "columns.date", "periods need a date or a horizon")


def _check_ids(ask: Ask, questions: Sequence[Question], field: str) -> None:
    """Require that each question which an ask covers has the levels, categories or points that it lists."""
    for kind_name, ids in ask.ids.items():
        covered = [question for question in questions if question.kind == kind_name and ask.covers(question)]
        require(covered, field, f"none of its questions is of the kind {quote(kind_name)}")
        for question in covered:
            kind = kind_of(question)
            for label in ids.labels:
                require(kind.find_id(label) != UNKNOWN, field, f"{question.label} has no {quote(label)}")


def _check_rounds_have_cells(questions: Sequence[Question]) -> None:
    """Require that each round has something to forecast. A question without periods always gives it that."""
    for due in questions[0].dues:
        has_cells = any(not question.periods or question.periods.of_round(due) for question in questions)
        require(has_cells, "rounds", f"no period is left to forecast after {due}")
