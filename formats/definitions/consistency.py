"""The rules that tie a definition's questions together."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from formats.definitions.asks import Ask, Columns, check_ask
from formats.definitions.questions import JOINER, Question
from formats.ensemble_methods import all_methods
from formats.kinds import kind_of
from formats.locations import UNKNOWN, location_key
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
        with _within("" if is_shorthand else f"questions.{question.position + 1}."):
            _check_question(question, "scoring.rank_by" if is_shorthand else "rank_by")
    _check_shared_targets(questions)
    _check_ensemble_method(questions)
    abilities = questions[0].layout_abilities
    if abilities.holds_one_question:
        _check_single_question(questions, asks)
    if abilities.has_configurable_columns:
        for own in (columns, *(ask.columns for ask in asks if ask.columns)):
            _check_columns(own, questions, is_for_all=not asks)
    for number, ask in enumerate(asks, 1):
        check_ask(ask, questions, f"asks.{number}")
        _check_ids(ask, questions, f"asks.{number}.ids")
    for due in () if asks else questions[0].dues:
        has_cells = any(not q.periods or q.periods.of_round(due) for q in questions)
        require(has_cells, "rounds", f"no period is left to forecast after {due}")


@contextmanager
def _within(prefix: str) -> Iterator[None]:
    """Put the prefix before the field that a ValueError names."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{prefix}{error}") from None


def _require_distinct(field: str, groups: Iterable[Iterable[str]], meaning: Callable[[str], str]) -> None:
    owners: dict[str, int] = {}
    for at, labels in enumerate(groups):
        for label in labels:
            require(meaning(label), field, f"{quote(label)} has no letter or digit")
            require(owners.setdefault(meaning(label), at) == at, field, f"{quote(label)} is used twice")


def _check_question(question: Question, rank_field: str) -> None:
    places, periods, kind = question.locations, question.periods, kind_of(question)
    require(bool(places.shipped) != bool(places.own), "locations", "give one of shipped, own and file")
    meaning: Callable[[str], str] = str if question.layout_abilities.has_exact_labels else location_key
    _require_distinct("locations.own", (location.labels for location in places.own), meaning)
    _require_distinct("targets", ((target.name, *target.aliases) for target in question.targets), meaning)
    if question.dimension:
        _require_distinct("dimension.values", ([value] for value in question.strata), str)
        for value in question.strata if JOINER in question.dimension.name else ():
            has_all = value.count(JOINER) == question.dimension.name.count(JOINER)
            require(has_all, "dimension.values", f"{quote(value)} needs a part for each column")
    if periods:
        for name in ("first", "last"):
            is_end = periods.is_end(getattr(periods, name))
            require(is_end, f"periods.{name}", f"must be the last day of a {periods.length}")
        require(periods.first <= periods.last, "periods.last", "lies before periods.first")
    cells = len(question.places) * len(question.targets) * len(question.strata)
    cells *= periods.count if periods else 1
    require(cells <= _MOST_CELLS, "periods", f"the challenge would have over {_MOST_CELLS:,} cells")
    for name in question.optional_locations:
        is_known = question.location_index.find(name) != UNKNOWN
        require(is_known, "optional_locations", f"there is no location {quote(name)}")
    for horizon in question.optional_horizons:
        require(
            horizon in question.horizons, "optional_horizons", f"not every round has the horizon {horizon}"
        )
    kind.check_question()
    is_negative_count = question.counts and question.allows_negative and not kind.holds_probabilities
    require(not is_negative_count, "counts", "set it to false to allow negative values")
    low, high = question.minimum, question.maximum
    require(low is None or high is None or low <= high, "maximum", "lies below the minimum")
    wanted = question.rank_by or (question.scoring.rank_by if rank_field != "rank_by" else None)
    scores = kind.ranking_scores
    require(scores, "kind", f"no score can rank this question of the kind {question.kind}")
    require(wanted in (None, *scores), rank_field, f"choose one of {', '.join(scores)}")
    size = len(kind.ids)
    require(len(question.template_values) in (0, size), "template_values", f"give {size} numbers")


def _check_ensemble_method(questions: Sequence[Question]) -> None:
    """Require that the definition's ensemble method supports at least one of its questions."""
    name = questions[0].scoring.ensemble
    method = all_methods()[name]
    if not any(method.supports(kind_of(question)) for question in questions):
        raise ValueError(f"scoring.ensemble: {name} can combine none of the challenge's questions")


def _check_shared_targets(questions: Sequence[Question]) -> None:
    """Require that questions about one target differ in output type and have periods of one length.

    A row names its question by target and output type, and a target has one truth.
    """
    first: dict[str, Question] = {}
    taken = set()
    for question in questions:
        field = f"questions.{question.position + 1}"
        for name in question.target_names:
            is_new = (name, question.output_type) not in taken
            require(is_new, field, f"another question has {quote(name)} as {question.output_type} too")
            taken.add((name, question.output_type))
            lengths = {q.periods and q.periods.length for q in (first.setdefault(name, question), question)}
            require(len(lengths) == 1, f"{field}.periods", f"{quote(name)} has other periods elsewhere")


def _check_single_question(questions: Sequence[Question], asks: Sequence[Ask]) -> None:
    """Require what a layout needs whose files hold one plain question."""
    (question, *others) = questions
    kinds = question.layout_abilities.single_question_kinds
    require(
        not (others or asks or question.dimension) and question.periods and question.kind in kinds,
        "layout",
        f"{question.layout} takes one question of {', '.join(kinds)}, "
        "with periods and with no dimension or asks",
    )


def _check_columns(columns: Columns, questions: Sequence[Question], *, is_for_all: bool) -> None:
    """Require distinct names and, with `is_for_all`, a column for each axis that files must tell apart."""
    names = [
        name
        for name in (columns.round, columns.target, columns.horizon, columns.location, columns.date)
        if name
    ]
    require(len(set(names)) == len(names), "columns", "a name is used twice")
    if not is_for_all:
        return
    targets = {name for question in questions for name in question.target_names}
    require(columns.target or len(targets) == 1, "columns.target", "several targets need a column")
    for question in questions:
        require(columns.location or len(question.places) == 1, "columns.location", "locations need a column")
        has_column = columns.date or columns.horizon
        require(has_column or not question.periods, "columns.date", "periods need a date or a horizon")


def _check_ids(ask: Ask, questions: Sequence[Question], field: str) -> None:
    for name, ids in ask.ids.items():
        own = [kind_of(question) for question in questions if question.kind == name and ask.covers(question)]
        require(own, field, f"none of its questions is of the kind {quote(name)}")
        for kind in own:
            for label in ids.labels:
                require(kind.find_id(label) != UNKNOWN, field, f"{kind.question.label} has no {quote(label)}")
