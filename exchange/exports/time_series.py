"""Exporting the truth with its history and all its versions, for teams to fit their models to."""

import datetime as dt

from exchange.exports.columns import Tables
from formats.hubs.time_series import TimeSeriesWriter
from formats.tables.dates import iso_date
from formats.truth import Observations
from results.audience import Results
from results.selection import CELL_PARAMETERS, Query
from scoring.truth.time_series import TimeSeries
from web.refusals import invalid

# If one of these were ignored, a test of a model on past rounds would get later values unawares.
_FILTERS_OF_OTHER_EXPORTS = ("known_at", "truth", "set", "location", *CELL_PARAMETERS)


def export_time_series(results: Results, query: Query) -> Tables:
    """Return a table for each version of the truth, the earliest first. Each has all that was known then.

    With `as_of` in the query, there is only the version that was the latest on that day, and with `target`
    only that target. Refuse unless the audience may see truth.
    """
    results.require(truth=True)
    if unknown := [name for name in _FILTERS_OF_OTHER_EXPORTS if query.get(name)]:
        raise invalid(f"The time series cannot be narrowed by {unknown[0]}. It takes only as_of and target.")
    target = results.target_name(query.get("target", ""))
    targets = [target] if target else results.definition.target_names
    return _tables(results, targets, _day_asked_for(query))


def _day_asked_for(query: Query) -> dt.date | None:
    """Return the day that the query's `as_of` names, or None if it has none. Refuse any other text."""
    text = query.get("as_of")
    if not text:
        return None
    day = dt.date.max if text == "latest" else iso_date(text)
    if day is None:
        raise invalid("Give as_of as YYYY-MM-DD, or as the word latest.")
    return day


def _tables(results: Results, targets: list[str], day: dt.date | None) -> Tables:
    """Yield an empty table, and then those targets' rows in every version, or in that of one day.

    Among all versions, a value that is withdrawn gets a blank row in the first that lacks it. Otherwise
    whoever takes each cell's latest row, as `loadtruth` and the hubverse do, would bring it back.
    """
    series = TimeSeries(results.challenge, for_public=not results.sees_all)
    writer = TimeSeriesWriter(results.definition, series.stored())
    yield writer.schema.empty_table()
    previous = Observations()
    for version in filter(None, [series.on(day)]) if day else series:
        known = version.observations.where(version.observations.matching("target", targets))
        yield writer.table(version.as_of, known)
        if withdrawn := previous.without(known):
            yield writer.table(version.as_of, withdrawn, blank=True)
        previous = known
