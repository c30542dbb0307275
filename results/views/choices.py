"""The drop-down lists above a page, which choose its question, round, period and stratum."""

from collections.abc import Iterable
from dataclasses import dataclass

from results.audience import Results
from results.focus import Focus
from scoring.models import NamedEnsemble

# A list with more locations than this would be too long to use.
MOST_LOCATIONS_IN_A_LIST = 300


@dataclass(frozen=True)
class Choice:
    """A drop-down list above a page."""

    # This is the query parameter that the list sets.
    name: str
    label: str
    # Each option is a value and its label.
    options: list[tuple[str, str]]
    value: str


def plain_options(values: Iterable[str]) -> list[tuple[str, str]]:
    """Return the options of a list in which each value is its own label."""
    return [(value, value) for value in values]


def question_choices(results: Results, target: str, all_targets: bool = False) -> list[Choice]:
    """Return the lists for the target and the kind, where there are several to choose from.

    With `all_targets`, a challenge of only one question also offers all of its targets together.
    """
    definition = results.definition
    question = results.question
    shown_target = target or results.default_target
    choices = []
    if len(definition.target_names) > 1:
        targets = plain_options(definition.target_names)
        if all_targets and len(definition.questions) == 1:
            choices.append(Choice("target", "Target", [("", "All targets"), *targets], target))
        else:
            choices.append(Choice("target", "Target", targets, shown_target))
    kinds = [
        (candidate.output_type, candidate.kind.capitalize())
        for candidate in definition.questions_about(shown_target)
    ]
    if len(kinds) > 1:
        choices.append(Choice("output_type", "Kind", kinds, question.output_type))
    return choices


def ensemble_choices(results: Results, shown: NamedEnsemble) -> list[Choice]:
    """Return the list of the challenge's ensembles, if it has several."""
    options = [
        (ensemble.key, f"{ensemble.name} (official)" if ensemble.is_official else ensemble.name)
        for ensemble in results.ensembles
    ]
    return [Choice("ensemble", "Ensemble", options, shown.key)] if len(options) > 1 else []


def focus_choices(focus: Focus, without: tuple[str, ...] = ()) -> list[Choice]:
    """Return the lists that move the focus, but for those with one option and those named in `without`."""
    grid = focus.grid
    question = grid.question
    periods = [(str(end), question.period_label(end)) for end in grid.period_ends]
    shown_period = str(grid.period_ends[focus.period]) if periods else ""
    dimension_name = question.dimension.name if question.dimension else ""
    choices = [
        Choice("round", "Round", plain_options(focus.results.rounds), grid.round_id),
        *question_choices(focus.results, grid.axes.targets[focus.target]),
        Choice("period", "Period", periods, shown_period),
        Choice("stratum", dimension_name, plain_options(question.strata), question.strata[focus.stratum]),
    ]
    return [choice for choice in choices if len(choice.options) > 1 and choice.name not in without]


def chosen_values(choices: Iterable[Choice]) -> dict[str, str]:
    """Return the query parameters that keep each of the lists as it is."""
    return {choice.name: choice.value for choice in choices}
