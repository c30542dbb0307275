"""The truth that an exported hub contains: what is scored now, and what was known at each round."""

import datetime as dt

import numpy as np
import pyarrow as pa
from django.utils import timezone

from challenges.deadlines.hindsight import known_by
from challenges.models import Challenge
from formats.definitions.definition import Definition
from formats.hubs.tables import fits_time_series, oracle_output, time_series, time_series_targets
from formats.hubs.versions import with_version
from formats.tables.table import Mask
from formats.text import listing
from formats.truth import Observations
from formats.truth.revisions import Revisions
from results.audience import Results
from scoring.truth import Knowledge, history_source, scored_truth
from scoring.truth.exclusions import is_excluded, without_excluded

_A_DAY = dt.timedelta(days=1)


def target_tables(results: Results, exported: Definition, notes: list[str]) -> dict[str, pa.Table]:
    """Return the oracle output and the time series by their file names, leaving out an empty one.

    `exported` is the hub's definition. The targets whose earlier versions are lost are added to `notes`.
    """
    challenge = results.challenge
    version = results.truth_version
    truth = scored_truth(version, challenge) if version else Observations()
    latest = Observations.merged([truth, _history_loaded_alone(challenge)])
    versions = _Versions(challenge, exported)
    versions.add_rounds()
    if versions.series:
        came_with_versions = bool(version and version.preview.get("as_of"))
        versions.add_latest(latest, came_with_versions=came_with_versions)
        series = time_series(
            results.definition, exported, versions.series.observations, versions.series.as_of
        )
    else:
        series = time_series(results.definition, exported, latest)
    if versions.left_out:
        notes.append(
            f"Only the latest truth is exported for {listing(sorted(versions.left_out))}. A hub keeps "
            "versions only in its time series, which holds numbers by day, week or month."
        )
    tables = {"oracle-output": oracle_output(results.definition, exported, truth), "time-series": series}
    return {name: table for name, table in tables.items() if table is not None}


def _history_loaded_alone(challenge: Challenge) -> Observations:
    """Return the history in use if it was loaded apart from the truth, and otherwise no observations."""
    source = history_source(challenge)
    if source and source.number is None:
        return source.read()
    return Observations()


class _Versions:
    """Dated versions that say what the portal knew, in a form that an import reads back.

    They begin as the versions that were loaded with their dates. A load without dates becomes a version too.
    """

    def __init__(self, challenge: Challenge, exported: Definition) -> None:
        self.challenge = challenge
        self.exported = exported
        # An export is made to be published, so it includes no load that was rolled back.
        self.knowledge = Knowledge(challenge, for_public=True)
        # These targets have earlier values for which a time series has no place.
        self.left_out: set[str] = set()
        # A version of an earlier day would change what was known at a round that has been dealt with.
        self.first_free_day = dt.date.min
        self.series = Revisions.joined([])
        if dated := self.knowledge.revisions:
            fits = fits_time_series(challenge.definition, exported, dated.observations)
            is_kept = fits & ~is_excluded(dated.observations, challenge)
            self.series = Revisions(dated.observations.where(is_kept), dated.as_of[is_kept])
            self._note_left_out(dated.observations)

    def add_rounds(self) -> None:
        """Add what was known when each past round closed, where the series does not say so yet."""
        moments = {known_by(round) for round in self.challenge.rounds.all()}
        past_moments = [moment for moment in moments if moment <= timezone.now()]
        for moment in sorted(past_moments):
            day = self._day_of(moment)
            loaded_at = self.knowledge.last_load(moment)
            # Before the first load, nothing was known but the dated versions.
            if loaded_at and day >= self.first_free_day:
                known = without_excluded(self.knowledge.at(moment), self.challenge)
                known = known.where(known.numbers("day") <= day.toordinal())
                fits = fits_time_series(self.challenge.definition, self.exported, known)
                self._note_left_out(known)
                since = max(self._day_of(loaded_at), self.first_free_day)
                self.series = with_version(self.series, known.where(fits), since=since, by=day)
            self.first_free_day = day + _A_DAY

    def add_latest(self, truth: Observations, *, came_with_versions: bool) -> None:
        """Make the series end with today's truth, leaving out what does not fit a time series.

        A hub's oracle output may differ from its own time series. With `came_with_versions`, the series keeps
        its own values in the periods that the oracle covers, so that the pair is exported as it came. The
        oracle alone counts in those periods.
        """
        now = timezone.now()
        loaded_at = self.knowledge.last_load(now) or now
        since = max(self._day_of(loaded_at), self.first_free_day)
        by = max(self._day_of(now), since, *self.series.days)
        definition = self.challenge.definition
        truth = truth.where(fits_time_series(definition, self.exported, truth))
        if came_with_versions:
            in_series = self.series.on(by).observations
            scored = truth.within(definition)
            oracle = scored.where(scored.matching("target", in_series.targets))
            from_series = in_series.where(_in_periods_of(oracle, in_series))
            from_truth = truth.where(~_in_periods_of(oracle, truth))
            truth = Observations.merged([from_series, from_truth])
        self.series = with_version(self.series, truth, since=since, by=by)

    def _day_of(self, moment: dt.datetime) -> dt.date:
        """Return the date of that moment in the challenge's time zone."""
        return moment.astimezone(self.challenge.zone).date()

    def _note_left_out(self, observations: Observations) -> None:
        """Add to `left_out` the challenge's targets among the observations that fit no time series."""
        definition = self.challenge.definition
        observed_targets = observations.targets.intersection(definition.target_names)
        self.left_out |= observed_targets - time_series_targets(definition, self.exported)


def _in_periods_of(covering: Observations, observations: Observations) -> Mask:
    """Return a mask of the observations for whose target and period `covering` has a row."""
    is_covered = np.zeros(len(observations), bool)
    for target in covering.targets:
        days = covering.where(covering.matching("target", [target])).days
        is_covered |= observations.matching("target", [target]) & observations.matching("day", days)
    return is_covered
