"""Reading a file of past counts for the challenge that it suggested, and keeping it as that one's history."""

import math
import uuid
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from django.conf import settings

from challenges.editor.base import Fields
from challenges.models import Challenge
from core import files
from formats.definitions.definition import Definition
from formats.definitions.rounds import WEEKDAYS
from formats.locations.typed import as_typed
from formats.past_counts.proposal import CountsProposal
from formats.text import counted, number
from formats.truth import Observed, read_truth
from formats.truth.doubts import doubt_of
from formats.truth.labels import LENGTHS
from formats.truth.recipes import Recipe, RecipeError, options_of
from scoring import truth
from scoring.truth.previews import Preview
from teams.models import Team
from web.charts.chart import Chart
from web.charts.lines import line_chart
from web.refusals import Refusal
from web.uploads import Upload

_MOST_BINS = 12


def answers_from(proposal: CountsProposal) -> Fields:
    """Return the answers with which the questions open for a file of past counts."""
    return {
        "counted": proposal.counted,
        "values": proposal.values,
        "places": as_typed(proposal.places),
        "length": proposal.rhythm.length,
        "week_ends_on": WEEKDAYS[proposal.rhythm.last_weekday],
        "bins": ", ".join(map(number, _bin_edges(proposal))),
    }


def _bin_edges(proposal: CountsProposal) -> list[float]:
    """Return round edges from 0 to well above the largest past value, such as 0, 1, 2, 5, 10, 20 and 50."""
    are_counts = proposal.values == "counts"
    top = proposal.largest_value * 2
    if proposal.values == "percentages":
        top = min(top, 100)
    if are_counts or top <= 0:
        top = max(top, 5)
    highest_power = math.ceil(math.log10(top))
    edges: list[float] = []
    for power in range(0 if are_counts else highest_power - 5, highest_power + 1):
        for digit in (1, 2, 5):
            if not edges or edges[-1] < top:
                edges.append(float(f"{digit}e{power}"))
    return [0, *edges[-_MOST_BINS:]]


def recipe_for(proposal: CountsProposal, definition: Definition, *, missing_is_zero: bool) -> Recipe:
    """Return the recipe that loads the file as that challenge's history.

    Counts by day or by month are added up if the challenge has longer periods. Rates are not.
    """
    question = definition.questions[0]
    assert question.periods
    recipe = proposal.recipe | {"history": True}
    is_finer = LENGTHS.index(proposal.rhythm.length) < LENGTHS.index(question.periods.length)
    if is_finer and question.counts:
        recipe["sum"] = True
    if definition.main_kind.truth_is_presence:
        recipe["any_is_presence"] = True
    if missing_is_zero:
        recipe["missing_is_zero"] = True
    return recipe


@dataclass(frozen=True)
class History:
    """What a file would give a challenge as history."""

    summary: str = ""
    chart: Chart | None = None
    # The organizer has to settle these in the preview of the truth, before anything is loaded.
    questions: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)


def history_of(upload: Upload, definition: Definition, recipe: Recipe) -> History:
    """Read the file by the recipe without saving anything, and say what comes of it."""
    try:
        options = options_of(recipe, definition)
    except RecipeError as error:
        return History(questions=[str(error)])
    read = read_truth([(upload.name, upload.data)], definition, options, settings.PORTAL_LIMITS)
    doubts = [problem for problem in read.report.warnings if doubt_of(problem)]
    questions = [problem.summary for problem in (*read.report.errors, *doubts)]
    remarks = [problem.summary for problem in read.report.warnings if problem not in doubts]
    if read.observations is None:
        return History(questions=questions, remarks=remarks)
    observed = read.observations.of(definition.questions[0])
    if not len(observed):
        return History(questions=questions, remarks=remarks)
    return History(_summary(observed), _chart(observed), questions, remarks)


def _label(observed: Observed, period: int) -> str:
    """Name the period at a position of the observed question's calendar."""
    return observed.question.period_label(observed.question.period_end(period))


def _summary(observed: Observed) -> str:
    """Say how many values there are, for how many places, and for which periods."""
    place_count = len(np.unique(observed.locations))
    first = _label(observed, int(observed.periods.min()))
    last = _label(observed, int(observed.periods.max()))
    return (
        f"The history has {counted(len(observed), 'value')} for {place_count:,} of "
        f"{counted(len(observed.question.places), 'place')}, from {first} to {last}."
    )


def _chart(observed: Observed) -> Chart:
    """Draw the total of all places in each period, or their mean if the values are no counts."""
    are_counts = observed.question.counts
    title = "The total of all places" if are_counts else "The mean of all places"
    is_nation = observed.locations == observed.question.atlas.nation
    if is_nation.any() and not is_nation.all():
        observed = observed.where(~is_nation)
        title += " but the nation"
    first = int(observed.periods.min())
    sums = np.bincount(observed.periods - first, observed.values).tolist()
    place_counts = np.bincount(observed.periods - first).tolist()
    line: list[Any] = []
    for total, place_count in zip(sums, place_counts, strict=True):
        if not place_count:
            line.append(None)
        else:
            line.append(total if are_counts else total / place_count)
    labels = [_label(observed, first + step).removeprefix("week ending ") for step in range(len(line))]
    return line_chart(title, "Period", labels, [("History", line)])


class _NeedsALook(Exception):
    """A file has errors or doubts, so it is not loaded until the organizer has seen its preview."""


def load_history(challenge: Challenge, upload: Upload, recipe: Recipe, organizer: Team) -> uuid.UUID | None:
    """Load the file as the challenge's history with its recipe, and return None.

    If it has an error or a doubt, nothing is loaded. It is then kept for a preview, whose batch is returned.
    """

    def vet(preview: Preview) -> None:
        """Stop the load if a person should look at it first."""
        report = preview.truth.report
        if report.errors or any(map(doubt_of, report.warnings)):
            raise _NeedsALook

    try:
        options = truth.options_from(recipe, challenge.definition)
        truth.load_truth(challenge, [upload], options, organizer, vet=vet)
    except (_NeedsALook, Refusal):
        batch = uuid.uuid4()
        stored_name = files.store_original("truth", upload.data)
        challenge.truth_files.create(batch=batch, name=upload.name, file=stored_name)
        return batch
    return None
