"""What a challenge forecasts, and where."""

from dataclasses import dataclass, field

from challenges.explaining.answers import how_to_answer
from challenges.explaining.periods import AskedPeriod, asked_on, asked_periods, how_far_ahead
from challenges.explaining.words import heading_of, label_of, quoted, title_of
from formats.definitions.definition import Definition
from formats.definitions.questions import Question, Target
from formats.forecasts.template_files import temporary_grids
from formats.grid import LOCATION_AXIS, STRATUM_AXIS, TARGET_AXIS, Grid
from formats.text import counted, joined_with_and

_MOST_PLACES_NAMED = 12


@dataclass(frozen=True)
class Place:
    """A location, with its code if that is what files have."""

    name: str
    code: str


@dataclass(frozen=True)
class Subject:
    """What a round asks of some targets. Questions that differ only in their kind share one."""

    heading: str
    what: str
    where: str
    places: tuple[Place, ...]
    when: str
    periods: tuple[AskedPeriod, ...]
    # There is one for each kind of answer.
    answers: list[str] = field(default_factory=list, compare=False)


def subjects_of(definition: Definition, round_id: str) -> list[Subject]:
    """Return what the round asks for, in the order of the challenge's questions."""
    grids = temporary_grids(definition, round_id)
    subjects: dict[Subject, Subject] = {}
    for grid in grids:
        if grid.blocks:
            subject = _subject(grid)
            subjects.setdefault(subject, subject).answers.append(how_to_answer(grid, grids))
    return list(subjects)


def _subject(grid: Grid) -> Subject:
    """Return what the grid is about, without its answer."""
    places = _asked_places(grid)
    return Subject(
        heading=heading_of(grid.question),
        what=_what(grid),
        where=" ".join(filter(None, [_where([place.name for place in places]), _strata(grid)])),
        places=places,
        when=how_far_ahead(grid),
        periods=asked_periods(grid),
    )


def _what(grid: Grid) -> str:
    """Say which targets the round asks for, what files call them, and in which unit they are."""
    question = grid.question
    targets = [question.targets[position] for position in asked_on(grid, TARGET_AXIS)]
    named = joined_with_and([_name_target(target) for target in targets])
    sentences = [f"The targets are {named}." if targets[1:] else f"The target is {named}."]
    # The unit of categories, or a unit such as "present", would tell a team nothing.
    if grid.kind.observes_numbers and question.unit not in grid.kind.outcomes:
        sentences.append(f"The unit is {quoted(question.unit)}.")
    return " ".join(sentences)


def _name_target(target: Target) -> str:
    """Name a target by its title, and by its name too if that is another."""
    title = title_of(target)
    if title.casefold() == target.name.casefold():
        return quoted(target.name)
    return f"{quoted(title)} (named {quoted(target.name)})"


def _asked_places(grid: Grid) -> tuple[Place, ...]:
    """Return the locations that the round asks for."""
    has_codes = grid.question.layout_abilities.writes_location_codes
    locations = [grid.question.places[position] for position in asked_on(grid, LOCATION_AXIS)]
    return tuple(
        Place(place.name, place.code if has_codes and place.code != place.name else "") for place in locations
    )


def _where(names: list[str]) -> str:
    """Say for which places forecasts are made. Of many, only the first few are named."""
    if len(names) == 1:
        return f"Forecasts are for {names[0]}."
    if len(names) > _MOST_PLACES_NAMED:
        return f"Forecasts are for {counted(len(names), 'place')}, such as {_join_places(names[:3])}."
    return f"Forecasts are for {counted(len(names), 'place')}: {_join_places(names)}."


def _join_places(names: list[str]) -> str:
    """Join the names of places, with semicolons if any of them has a comma of its own."""
    return "; ".join(names) if any("," in name for name in names) else joined_with_and(names)


def _strata(grid: Grid) -> str:
    """Say into which groups each place is divided, or return "" if the question has no dimension."""
    question = grid.question
    if not question.dimension:
        return ""
    strata = [question.strata[position] for position in asked_on(grid, STRATUM_AXIS)]
    return f"They are divided by {quoted(question.dimension.name)} into the groups {joined_with_and(strata)}."


def asked_in_other_rounds(definition: Definition, round_id: str) -> list[tuple[str, str]]:
    """Return each question that this round does not ask and another does, with the nearest such round.

    Later rounds come before earlier ones. A question that is kept only for imported files is left out.
    """
    round_ids = definition.round_ids
    position = round_ids.index(round_id)
    nearest_first = round_ids[position:] + round_ids[:position][::-1]
    elsewhere = []
    for question in definition.questions:
        asking_round = next((key for key in nearest_first if _asks(definition, key, question)), round_id)
        if asking_round != round_id:
            elsewhere.append((label_of(definition.kinds[question.position]), asking_round))
    return elsewhere


def _asks(definition: Definition, round_id: str, question: Question) -> bool:
    """Return whether the round asks for any cell of the question."""
    grid = Grid(definition, round_id, question.position)
    is_covered = any(ask.covers(question) for ask in definition.asks_of(grid.due))
    return is_covered and bool(grid.blocks)


def places_in_brief(definition: Definition) -> str:
    """Name the challenge's places, or the first few, after a sentence that has counted them."""
    names = [place.name for place in definition.places]
    if len(names) == 1:
        return ""
    if len(names) > _MOST_PLACES_NAMED:
        return f"They include {_join_places(names[:3])}."
    return f"They are {_join_places(names)}."


def kinds_in_brief(definition: Definition) -> str:
    """Say in one sentence which kinds of answer the challenge takes."""
    titles = list(dict.fromkeys(kind.title.lower() for kind in definition.kinds))
    return f"Teams answer with {joined_with_and(titles)}."
