"""The rules of a challenge that no longer make sense, such as a baseline that does not take part."""

from collections.abc import Iterator
from itertools import pairwise

from django.urls import reverse

from challenges.edits.side_effects import missing_baseline
from challenges.models import Challenge
from challenges.participants.invitations import models_to_bring_back
from exchange.models import Import, Origin
from formats.definition_files import definition_from_json
from formats.definitions.definition import Definition
from formats.text import listing
from scoring.sources.models import saved_sources


def doubtful_rules(challenge: Challenge) -> Iterator[tuple[str, str, str]]:
    """Yield the label, the doubt and the address of the page that mends it, for each such rule."""
    definition = challenge.definition
    origin = Origin.objects.filter(challenge=challenge).first()

    def section(name: str) -> str:
        """Return the address of that section of the editor."""
        return reverse("run-section", args=[challenge.slug, name])

    if doubt := _baseline_doubt(challenge, origin):
        yield "Baseline", doubt, section("scoring")
    if definition.scoring.carry_forward and _asks_each_period_once(definition):
        doubt = "Forecasts are carried forward, but no two rounds ask for the same period."
        yield "Carry-forward", doubt, section("scoring")
    if definition.scoring.needs_designation and definition.description.format != "metadata":
        doubt = "A model joins only if its metadata says so, but teams send no metadata."
        yield "Ensemble members", doubt, section("scoring")
    if definition.eligibility.data_request and not challenge.datasets.filter(is_removed=False).exists():
        doubt = "A rank needs a signed data request, but the challenge has no dataset."
        yield "Data request", doubt, section("participation")
    if origin is None:
        return
    if _has_moved_without_its_zone(definition, definition_from_json(origin.definition_json)):
        doubt = f"All locations are new, but deadlines are still in {definition.timezone}."
        yield "Time zone", doubt, section("basics")
    if paused := [source.name for source in saved_sources(challenge).filter(is_paused=True, runs=None)]:
        doubt = f"Paused: {listing(paused)}. Resume each once its address and recipe suit this season."
        yield "Sources of truth", doubt, reverse("run-sources", args=[challenge.slug])


def _baseline_doubt(challenge: Challenge, origin: Origin | None) -> str:
    """Return what is wrong with the model that is named to scale relative skill, or an empty text."""
    if not missing_baseline(challenge) or challenge.imports.filter(state__in=Import.UNFINISHED).exists():
        return ""
    name = challenge.definition.scoring.baseline
    doubt = f"Relative skill is scaled by {name}, which does not take part. Another baseline stands in."
    if origin and origin.source:
        can_return = models_to_bring_back(origin.source).filter(team__is_active=True).select_related("team")
        if any(row.is_called(name) for row in can_return):
            doubt += " It comes back if its team accepts your invitation."
    return doubt


def _asks_each_period_once(definition: Definition) -> bool:
    """Tell whether there are several rounds, and none forecasts a period that the one before it does."""
    for question in definition.questions:
        if not question.periods:
            return False
        asked = [set(question.periods.of_round(due)) for due in question.dues]
        if any(earlier & later for earlier, later in pairwise(asked)):
            return False
    return len(definition.rounds) > 1


def _has_moved_without_its_zone(definition: Definition, as_copied: Definition) -> bool:
    """Tell whether a copy has none of its first locations left, and still has their time zone."""
    names = {place.name for place in definition.places}
    has_moved = names.isdisjoint(place.name for place in as_copied.places)
    return has_moved and definition.timezone == as_copied.timezone
