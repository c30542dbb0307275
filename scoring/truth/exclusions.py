"""Excluding cells from scoring."""

import datetime as dt

import numpy as np
from django.db import transaction

from challenges.models import Challenge
from core import audit
from formats.locations import UNKNOWN
from formats.tables.table import Mask
from formats.text import unknown
from formats.truth.observations import Observations
from scoring.models import Exclusion, TruthVersion
from teams.models import Team
from web.refusals import invalid, require_reason


@transaction.atomic
def exclude_cells(
    challenge: Challenge, location: str, target: str, period: dt.date | None, actor: Team | None, reason: str
) -> Exclusion:
    """Leave the cells with that location, target and period out of scoring, and return the exclusion.

    An empty location, target or period stands for all of them. Refuse if all three are empty, if the
    challenge lacks one of them, or if the reason is blank. The exclusion is saved and written to the audit
    log, and scoring is started.
    """
    definition = challenge.definition
    index = definition.location_index
    if not (location or target or period):
        raise invalid("Name a location, a target or a period.")
    if location and index.find(location) == UNKNOWN:
        raise invalid(f"Unknown location {unknown(location, index.names)}")
    if target and definition.find_target(target) == UNKNOWN:
        raise invalid(f"Unknown target {unknown(target, definition.target_names)}")
    if period and period not in definition.period_ends:
        raise invalid(f"{period} is not the last day of one of the challenge's periods.")

    # The names are stored as the definition spells them, however they were typed.
    if location:
        location = index.names[index.find(location)]
    if target:
        target = definition.target_names[definition.find_target(target)]
    exclusion = challenge.exclusions.create(
        location=location, target=target, period=period, reason=require_reason(reason)
    )
    audit.record("cells excluded", actor, challenge.slug, detail=str(exclusion), reason=reason)
    challenge.inputs_changed()
    return exclusion


@transaction.atomic
def lift_exclusion(exclusion: Exclusion, actor: Team) -> None:
    """Delete an exclusion, write that to the audit log, and start scoring, so that its cells count again."""
    audit.record("exclusion lifted", actor, exclusion.challenge.slug, detail=str(exclusion))
    exclusion.challenge.inputs_changed()
    exclusion.delete()


def scored_truth(version: TruthVersion, challenge: Challenge) -> Observations:
    """Return a truth version's observations without those of the challenge's excluded cells."""
    return without_excluded(version.read(), challenge)


def without_excluded(truth: Observations, challenge: Challenge) -> Observations:
    """Return the observations without those of the challenge's excluded cells."""
    excluded = is_excluded(truth, challenge)
    return truth.where(~excluded) if excluded.any() else truth


def is_excluded(truth: Observations, challenge: Challenge) -> Mask:
    """Mark the observations whose cells any of the challenge's exclusions leaves out of scoring."""
    index = challenge.definition.location_index
    excluded = np.zeros(len(truth), bool)
    for exclusion in challenge.exclusions.all():
        matches = np.ones(len(truth), bool)
        if exclusion.location:
            location = index.find_exactly(exclusion.location)
            if location == UNKNOWN:
                continue
            matches &= truth.labels("location").resolve(index.find_exactly) == location
        if exclusion.target:
            matches &= truth.matching("target", [exclusion.target])
        if exclusion.period:
            matches &= truth.matching("day", [exclusion.period])
        excluded |= matches
    return excluded
