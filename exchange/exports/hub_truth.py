"""The truth that an exported hub contains: what is scored now, and what was known at each round."""

import datetime as dt
from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
from django.utils import timezone
from django.utils.functional import cached_property

from challenges.deadlines.hindsight import known_by
from challenges.models import Challenge
from exchange.exports.hub_files import HubFile, as_config, as_parquet
from exchange.stored.state import digest_of_rows
from formats.definitions.definition import Definition
from formats.hubs.tables import (
    fits_time_series,
    oracle_output,
    target_data_config,
    time_series,
    time_series_targets,
)
from formats.hubs.versions import with_version
from formats.tables.table import Mask
from formats.text import listing
from formats.truth import Observations
from formats.truth.revisions import Revisions
from results.audience import Results
from scoring.models import Exclusion, TruthVersion
from scoring.truth import Knowledge, history_source, scored_truth
from scoring.truth.exclusions import is_excluded, without_excluded

_A_DAY = dt.timedelta(days=1)


class TruthFiles:
    """The files of `target-data`, and their config. `exported` is the hub's definition."""

    def __init__(self, results: Results, exported: Definition) -> None:
        self._results = results
        self._exported = exported
        self._notes: list[str] = []

    def files(self) -> Iterator[HubFile]:
        """Yield the oracle output, the time series and their config, if the audience may see truth."""
        if not self._results.shows_truth:
            return
        for name in ("oracle-output", "time-series"):
            yield HubFile(f"target-data/{name}.parquet", self._inputs, partial(self._table_file, name))
        yield HubFile("hub-config/target-data.json", self._inputs, self._config_file)

    def _inputs(self) -> object:
        """Return the definition, every load and exclusion, the truth in effect, and the times that matter."""
        results = self._results
        challenge = results.challenge
        return (
            challenge.definition_json,
            digest_of_rows(challenge, (TruthVersion, Exclusion)),
            results.truth_version and results.truth_version.pk,
            sorted(_past_deadlines(challenge)),
            timezone.localdate(timezone=challenge.zone),
        )

    @cached_property
    def _tables(self) -> dict[str, pa.Table]:
        """Return the tables that have rows, by their names."""
        return target_tables(self._results, self._exported, self._notes)

    def _table_file(self, name: str) -> bytes | None:
        """Return the file of the table with that name, or None if it has no rows."""
        return as_parquet(self._tables[name]) if name in self._tables else None

    def _config_file(self) -> bytes | None:
        """Return target-data.json, or None if there is no truth."""
        if not self._tables:
            return None
        return as_config("target-data", target_data_config(self._exported, self._tables))

    def notes(self) -> Iterator[str]:
        """Yield the notes on the targets whose earlier versions are lost."""
        yield from self._notes


def _past_deadlines(challenge: Challenge) -> set[dt.datetime]:
    """Return the moments, up to now, by which the truth counts as known at a round."""
    now = timezone.now()
    return {moment for moment in map(known_by, challenge.rounds.all()) if moment <= now}


def target_tables(results: Results, exported: Definition, notes: list[str]) -> dict[str, pa.Table]:
    """Return the oracle output and the time series by their file names, leaving out an empty one.

    `exported` is the hub's definition. The targets whose earlier versions are lost are added to `notes`.
    """
    challenge = results.challenge
    version = results.truth_version
    truth = scored_truth(version, challenge) if version else Observations()
    latest = Observations.merged([truth, _history_loaded_alone(challenge)])
    versions = _Versions(challenge, exported)
    moments = _past_deadlines(challenge)
    # The public hub is read week after week, so it keeps every version that it has had at the end of a day.
    keeps_every_version = not results.sees_all
    if keeps_every_version:
        moments |= versions.ends_of_other_versions(moments)
    versions.add_known_at(moments)
    if versions.series or (keeps_every_version and len(latest)):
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

    def ends_of_other_versions(self, deadlines: set[dt.datetime]) -> set[dt.datetime]:
        """Return the end of each earlier day whose last load was in effect at no deadline, and is not now."""
        now = timezone.now()
        in_effect = {self.knowledge.last_load(moment) for moment in (*deadlines, now)}
        load_times = self.challenge.truth_versions.values_list("loaded_at", flat=True)
        day_ends = {self.challenge.definition.end_of_day(self._day_of(moment)) for moment in load_times}
        return {end for end in day_ends if end < now and self.knowledge.last_load(end) not in in_effect}

    def add_known_at(self, moments: set[dt.datetime]) -> None:
        """Add what was known at each of those moments, where the series does not say so yet."""
        for moment in sorted(moments):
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
