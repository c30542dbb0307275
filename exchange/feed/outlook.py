"""The feed's text: the ensemble's outlook for each target, in the words of the pages."""

from collections.abc import Iterator

from django.utils.text import capfirst

from exchange.feed.questions import feed_targets
from formats.locations import UNKNOWN
from formats.text import one_line
from results.audience import Results
from results.focus import Focus
from results.selection import Query
from results.series.outlooks import Outlook, outlook
from results.series.over_time import answers_of, series_of
from web.refusals import not_found

_LONGEST_REASON = 500


def outlook_text(results: Results, round_id: str, ensemble_key: str, query: Query) -> str:
    """Return a paragraph for each target, and one for each withheld location.

    It is about the query's `location`. Without one, it is about the nation, or else the highest forecast.
    """
    locations = results.definition.location_index
    label = query.get("location", "")
    position = locations.find(label) if label else UNKNOWN
    if label and position == UNKNOWN:
        raise not_found("location")
    name = locations.names[position] if label else ""
    paragraphs = [
        _paragraph(found, round_id) for found in _outlooks(results, round_id, ensemble_key, name, query)
    ]
    for withholding in results.withholdings(round_id):
        if not label or locations.find_exactly(withholding.location) == position:
            reason = one_line(withholding.reason, _LONGEST_REASON)
            paragraphs.append(f"The ensemble for {withholding.location} is withheld in this round: {reason}")
    return "".join(f"{paragraph}\n\n" for paragraph in paragraphs).removesuffix("\n")


def _outlooks(
    results: Results, round_id: str, ensemble_key: str, name: str, query: Query
) -> Iterator[Outlook]:
    """Yield the ensemble's outlook for each wanted target and stratum at the location, where it has one."""
    for question, targets in feed_targets(results, query):
        of_question = results.of_question(question)
        grid = of_question.grid(round_id)
        answers = answers_of(Focus(of_question, grid, 0, 0, 0), [ensemble_key])
        if not answers:
            continue
        for target in targets:
            for stratum in range(len(question.strata)):
                series = series_of(Focus(of_question, grid, target, 0, stratum), answers)
                location = question.location_index.find_exactly(name) if name else series.by_size()[0]
                if location != UNKNOWN and (found := outlook(series, location)):
                    yield found


def _paragraph(found: Outlook, round_id: str) -> str:
    """Join an outlook's sentences."""
    sentences = [
        f"{capfirst(found.subject)}.",
        found.sentence,
        found.trend,
        f"Observed: {found.observed}." if found.observed else "",
        f"From the round of {round_id}, by {found.source}.",
    ]
    return " ".join(filter(None, sentences))
