"""Setting a load's values beside the current truth, the teams' forecasts and the calendar."""

import datetime as dt
from collections.abc import Iterator, Sequence

import numpy as np

from challenges.models import Challenge
from formats.definitions.definition import Definition
from formats.report import Problem, Report
from formats.text import counted, listing, quote
from formats.truth import Observations, TruthOptions
from formats.truth.expectations import Expectations
from formats.truth.oddities import oddities
from formats.truth.overview import Comparison
from formats.truth.second_opinion import SecondOpinion
from scoring.truth.expectations import Forecasts

# These say that the values differ from the current version's, which is the point of a correction.
_CODES_OF_A_DIFFERENCE = ("total_far_off", "values_far_off")


def check_values(
    challenge: Challenge,
    by_target: Sequence[Comparison],
    new: Observations,
    replaced: Observations,
    options: TruthOptions,
) -> list[Problem]:
    """Return a warning for each way in which the new values look wrong. Among several targets, it names one.

    `replaced` is the part of the current truth that the load could replace.
    """
    definition = challenge.definition
    forecasts = Forecasts(challenge, by_target)
    reports = {}
    for comparison in by_target:
        heading = comparison.target if len(definition.target_names) > 1 else ""
        reports[heading] = Report(_judge(comparison, forecasts.expectations(comparison), options))
    report = Report()
    report.add_sections(reports)
    if options.today:
        report.problems += _periods_not_over(definition, new, options.today)
    if not options.history_only and not options.keeps_others:
        report.problems += _vanished_targets(definition, new, replaced)
    return report.problems


def _judge(comparison: Comparison, expectations: Expectations | None, options: TruthOptions) -> list[Problem]:
    """Return the warnings about one target. The current version is asked first, since it is more exact."""
    problems = list(oddities(comparison, options.history_only))
    if expectations is None:
        return problems
    opinion = SecondOpinion(comparison, expectations)
    codes = {problem.code for problem in problems if not problem.is_mild}
    if codes.intersection(_CODES_OF_A_DIFFERENCE) and opinion.corrects_the_current_version():
        summary = (
            "The values are far from the current version's. Unlike those, they fit the teams' forecasts."
        )
        problems = [problem for problem in problems if problem.code not in _CODES_OF_A_DIFFERENCE]
        return [Problem("correction", summary), *problems]
    return problems + [problem for problem in opinion.warnings() if problem.code not in codes]


def _periods_not_over(definition: Definition, new: Observations, today: dt.date) -> Iterator[Problem]:
    """Warn of values for periods whose last day is today or still to come, as a prefilled sheet has."""
    unfinished = new.where(new.numbers("day") >= today.toordinal())
    with_periods = [question for question in definition.questions if question.periods]
    labels: dict[dt.date, str] = {}
    is_listed = np.zeros(len(unfinished), bool)
    for question in with_periods:
        is_of_question = unfinished.matching("target", question.target_names)
        labels |= {day: question.period_label(day) for day in unfinished.where(is_of_question).days}
        is_listed |= is_of_question
    if not labels:
        return
    periods = listing(labels[day] for day in sorted(labels))
    summary = f"There are values for {counted(len(labels), 'period')} not over yet: {periods}."
    if not unfinished.numbers("value")[is_listed].any():
        summary += " All of them are zero."
    yield Problem("not_over", summary, int(is_listed.sum()))


def _vanished_targets(definition: Definition, new: Observations, old: Observations) -> Iterator[Problem]:
    """Warn if the old truth has targets within the challenge that the new one lacks."""
    vanished = old.within(definition).targets - new.targets
    if vanished:
        names = listing(quote(target) for target in sorted(vanished))
        summary = f"The current version has targets that these files lack: {names}."
        yield Problem("targets_vanished", summary, len(vanished))
