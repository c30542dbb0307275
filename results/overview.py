"""What front pages say of a challenge: what is forecast, and who takes part."""

from django.db.models import Count

from challenges.models import Challenge, Enrollment
from formats.text import counted, listing
from results.audience import Results

_MOST_TARGETS_NAMED = 3


def what_is_forecast(challenge: Challenge) -> str:
    """Say in one line what a challenge asks for, as in "Admissions, by week, for 53 locations."."""
    definition = challenge.definition
    titles = [target.title or target.name for target in definition.all_targets]
    phrases = [listing(titles, _MOST_TARGETS_NAMED)]
    period_lengths = [question.periods.length for question in definition.questions if question.periods]
    if period_lengths:
        phrases.append("by " + " and ".join(dict.fromkeys(period_lengths)))
    if len(definition.places) == 1:
        phrases.append(f"for {definition.places[0].name}")
    else:
        phrases.append(f"for {counted(len(definition.places), 'location')}")
    return ", ".join(phrases) + "."


def taking_part(challenge: Challenge) -> dict[str, int]:
    """Count the challenge's approved models and their teams, under the keys "models" and "teams"."""
    approved = challenge.enrollments.filter(status=Enrollment.Status.APPROVED)
    return approved.aggregate(teams=Count("team", distinct=True), models=Count("pk"))


def team_names(results: Results) -> list[str]:
    """Return the sorted names of the teams whose models the audience may see."""
    names = {results.team(entrant) for entrant in results.entrants.values() if entrant.enrollment}
    return sorted(names, key=str.casefold)
