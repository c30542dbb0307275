"""One version of any challenge's truth as a table in the shape of the hubverse's time series.

Its columns and labels are those of the challenge's forecast files, so that teams can join the two, and
`read_truth` reads it back.
"""

import datetime as dt
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa

from formats.definitions.definition import Definition
from formats.definitions.questions import Question, by_column
from formats.kinds import kind_of
from formats.locations import UNKNOWN
from formats.tables.table import Indexes, labelled
from formats.truth import Observations, Observed
from formats.truth.observations import ANY_HORIZON, NO_PERIOD
from formats.truth.subjects import Subject, subjects_of

_LOCATION_NAME = "location_name"
_OWN_COLUMNS = ("as_of", _LOCATION_NAME, "output_type", "output_type_id", "observation")
_Columns = dict[str, pa.Array]


class TimeSeriesWriter:
    """Makes the tables of a challenge's versions, which all have the columns of `schema`.

    `stored` has all that the versions are made from. It decides whether there are columns for horizons and
    for outcomes.
    """

    def __init__(self, definition: Definition, stored: Iterable[Observations]) -> None:
        self._definition = definition
        names = definition.columns
        self._location = names.location or "location"
        self._target = names.target or "target"
        self._date = names.date or "target_end_date"
        self._round = names.round or "reference_date"
        self._horizon = names.horizon or "horizon"
        self._writes_codes = definition.layout_abilities.writes_location_codes
        # A hub's `observation` is always a number, and so is that of a challenge that has any numbers.
        has_numbers = any(kind.observes_numbers for kind in definition.kinds)
        self._names_outcomes = not has_numbers and definition.hub is None
        self.schema = self._schema_for(stored)

    def _schema_for(self, stored: Iterable[Observations]) -> pa.Schema:
        """Return the columns that the challenge and those observations need."""
        has_horizons = False
        has_outcomes = False
        for observations in stored:
            has_horizons |= not observations.matching("horizon", [ANY_HORIZON]).all()
            has_outcomes |= not observations.matching("output_type", [""]).all()

        questions = self._definition.questions
        types = {"as_of": pa.date32()}
        types |= dict.fromkeys(by_column(self._location, []), pa.string())
        if self._writes_codes and any(place.code for place in self._definition.places):
            types[_LOCATION_NAME] = pa.string()
        types |= dict.fromkeys(by_column(self._target, []), pa.string())
        if any(question.periods for question in questions):
            types[self._date] = pa.date32()
        if not all(question.periods for question in questions):
            types[self._round] = pa.date32()
        for question in questions:
            types |= dict.fromkeys(_strata_by_column(question), pa.string())
        if has_horizons:
            types[self._horizon] = pa.int32()
        if has_outcomes and not self._names_outcomes:
            types |= {"output_type": pa.string(), "output_type_id": pa.string()}
        types["observation"] = pa.string() if self._names_outcomes else pa.float64()
        return pa.schema(types)

    def table(self, as_of: dt.date, observations: Observations, *, blank: bool = False) -> pa.Table:
        """Return the observations as the rows of one version. With `blank`, the rows have no value.

        Cells that the challenge no longer has are left out.
        """
        tables = [self.schema.empty_table()]
        is_written = np.zeros(len(observations), bool)
        for subject in subjects_of(self._definition):
            observed, rows = _cells_of(subject, observations)
            # Two questions about one target can share some of their cells.
            is_new = ~is_written[rows]
            is_written[rows] = True
            if not is_new.any():
                continue
            columns = self._columns(subject, observed.where(is_new))
            row_count = len(columns["observation"])
            columns["as_of"] = pa.repeat(as_of, row_count)
            if blank:
                del columns["observation"]
            arrays = [columns.get(field.name, pa.nulls(row_count, field.type)) for field in self.schema]
            tables.append(pa.table(arrays, schema=self.schema))
        # Arrow writes garbage into a CSV file for a table that begins with an empty chunk.
        return pa.concat_tables(tables).combine_chunks()

    def _columns(self, subject: Subject, observed: Observed) -> _Columns:
        """Return the columns of one subject's cells and values.

        Beside numbers, an outcome is marked as in a hub's oracle output: a pmf has 1 at the observed
        category, and a cdf has a row for each point, with 1 from the observed one on.
        """
        if not subject.output_type:
            return self._cell_columns(observed) | {"observation": pa.array(observed.values)}
        kind = kind_of(subject.question)
        outcomes = observed.values.astype(np.int64)
        if self._names_outcomes:
            return self._cell_columns(observed) | {"observation": labelled(kind.outcomes, outcomes)}

        if subject.output_type == "cdf":
            cell_of_row, slots = np.indices((len(observed), len(kind.ids))).reshape(2, -1)
            ids = labelled(kind.ids, slots)
            marks = (outcomes[cell_of_row] <= slots).astype(float)
            observed = observed.where(cell_of_row)
        else:
            has_slots = subject.question.layout_abilities.has_one_slot_per_outcome
            ids = labelled(kind.ids if has_slots else kind.outcomes, outcomes)
            marks = np.ones(len(observed))
        return self._cell_columns(observed) | {
            "output_type": pa.repeat(subject.output_type, len(observed)),
            "output_type_id": ids,
            "observation": pa.array(marks),
        }

    def _cell_columns(self, observed: Observed) -> _Columns:
        """Return the columns that name each observation's cell."""
        question = observed.question
        names = question.location_index.names
        codes = [place.code or place.name for place in question.places]
        axes = [
            ({_LOCATION_NAME: names}, observed.locations),
            (by_column(self._location, codes if self._writes_codes else names), observed.locations),
            (by_column(self._target, question.target_names), observed.targets),
            (_strata_by_column(question), observed.strata),
        ]
        columns = {}
        for labels_by_column, positions in axes:
            for name, labels in labels_by_column.items():
                columns[name] = labelled(labels, positions)

        periods, period_of_row = np.unique(observed.periods, return_inverse=True)
        if question.periods:
            days = [question.periods.date_in_files(period) for period in periods.tolist()]
            columns[self._date] = labelled(days, period_of_row, pa.date32())
        else:
            columns[self._round] = labelled(question.dues, observed.periods, pa.date32())
        is_for_any = observed.horizons == ANY_HORIZON
        # A dimension may be called `horizon` where forecast files have no such column.
        columns.setdefault(self._horizon, pa.array(observed.horizons, pa.int32(), mask=is_for_any))
        return columns


def _strata_by_column(question: Question) -> dict[str, list[str]]:
    """Return the labels of a question's strata by column. A name that is taken gets `dimension_` first."""
    return {
        f"dimension_{name}" if name in _OWN_COLUMNS else name: labels
        for name, labels in by_column(question.dimension_name, question.strata).items()
    }


def _cells_of(subject: Subject, observations: Observations) -> tuple[Observed, Indexes]:
    """Return a subject's observations, sorted by their cells, and the row that each has in `observations`.

    The value of an outcome is its position among the question's outcomes.
    """
    question = subject.question

    def positions(name: str, labels: Sequence[str]) -> Indexes:
        """Return the position among `labels` of each row's text in the named column, or UNKNOWN."""
        return observations.labels(name).resolve(
            lambda label: labels.index(label) if label in labels else UNKNOWN
        )

    is_kept = observations.matching("output_type", [subject.output_type])
    values = observations.numbers("value")
    if subject.output_type:
        values = positions("outcome", kind_of(question).outcomes).astype(float)
        is_kept = is_kept & (values != UNKNOWN)
    observed = Observed(
        question,
        locations=observations.labels("location").resolve(question.location_index.find_exactly),
        targets=positions("target", question.target_names),
        periods=observations.periods(question),
        strata=positions("stratum", question.strata),
        horizons=observations.numbers("horizon").astype(np.int64),
        values=values,
    )
    is_named = (observed.locations != UNKNOWN) & (observed.targets != UNKNOWN) & (observed.strata != UNKNOWN)
    rows = np.flatnonzero(is_kept & is_named & (observed.periods != NO_PERIOD))
    kept = observed.where(rows)
    # The last key comes first, so the rows are ordered by target, then by location, and so on.
    order = np.lexsort((kept.horizons, kept.periods, kept.strata, kept.locations, kept.targets))
    return kept.where(order), rows[order]
