"""The feed's table of what was observed, up to the last period that a round forecasts."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from exchange.exports.columns import (
    NUMBER,
    TEXT,
    WHOLE,
    Columns,
    Tables,
    cell_columns,
    cell_types,
    in_one_schema,
    observed_columns,
    observed_types,
)
from exchange.feed.questions import feed_targets
from exchange.feed.rates import PER_100K, as_rates, populations
from formats.tables.table import labelled
from formats.truth import Observations, Observed
from formats.truth.observations import ANY_HORIZON
from results.audience import Results
from results.selection import Query
from scoring.truth import history_source

# By the length of a period, this many come before the round's first.
_LOOKING_BACK = {"year": 10, "month": 24, "week": 52, "day": 90}


def truth_rows(results: Results, round_id: str, query: Query) -> Tables:
    """Return the tables of today's truth and history around a round. Refuse unless that is published."""
    results.require(truth=True)
    wanted = feed_targets(results, query)
    types = {
        "round": TEXT,
        **cell_types(results),
        "location_code": TEXT,
        "horizon": WHOLE,
        **observed_types(results),
        "population": NUMBER,
        f"observed{PER_100K}": NUMBER,
    }
    types.pop("output_type", None)

    def pieces() -> Iterator[Columns]:
        """Yield the columns of each wanted question."""
        in_effect = dict.fromkeys([results.truth_version, history_source(results.challenge)])
        observations = Observations.merged(version.read() for version in in_effect if version)
        for question, targets in wanted:
            of_question = results.of_question(question)
            observed = _around_round(of_question, round_id, observations.of(question))
            yield _columns(of_question, round_id, observed.where(np.isin(observed.targets, targets)))

    return in_one_schema(types, pieces())


def _around_round(results: Results, round_id: str, observed: Observed) -> Observed:
    """Return the observations of the round's periods and of some before them, by location and time."""
    asked = results.grid(round_id).periods
    if not asked:
        return observed.where(np.zeros(len(observed), bool))
    periods = results.question.periods
    first = asked[0] - (_LOOKING_BACK[periods.length] * periods.step if periods else 0)
    observed = observed.where((observed.periods >= first) & (observed.periods <= asked[-1]))
    # The last key comes first.
    sort_keys = (observed.horizons, observed.periods, observed.strata, observed.targets, observed.locations)
    return observed.where(np.lexsort(sort_keys))


def _columns(results: Results, round_id: str, observed: Observed) -> Columns:
    """Return the columns of one question's observations."""
    question = results.question
    # `cell_columns` knows only the challenge's own periods, so the dates are filled in below.
    no_periods = np.zeros(len(observed), int)
    columns = {
        "round": pa.repeat(round_id, len(observed)),
        **cell_columns(question, observed.locations, observed.targets, no_periods, observed.strata),
        "horizon": pa.array(observed.horizons, mask=observed.horizons == ANY_HORIZON),
        **observed_columns(results, observed.values),
    }
    if question.periods:
        positions, period_of_row = np.unique(observed.periods, return_inverse=True)
        ends = [question.periods.end(position) for position in positions.tolist()]
        columns["target_end_date"] = labelled(ends, period_of_row, pa.date32())
    people = populations(results.kind)[observed.locations]
    columns["population"] = pa.array(people, from_pandas=True)
    columns[f"observed{PER_100K}"] = pa.array(as_rates(observed.values, people), from_pandas=True)
    return columns
