"""The forecast files of an exported hub."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from django.utils.functional import cached_property

from exchange.exports.hub_files import HubFile, as_parquet
from exchange.exports.hub_ids import HubModels
from formats.definitions.definition import Definition
from formats.forecasts import Forecast
from formats.hubs.converting import converted
from formats.hubs.tables import fits_integer_column, model_output
from formats.hubs.writing import has_required_values, has_unasked_cells
from formats.text import counted, listing
from results.audience import Results
from scoring.entrants import Entrant
from scoring.runs.cells import fingerprint
from submissions.counted_files import CountedFile

# Given some inputs and a function that works a value out of them, this returns the value. It may remember it.
Recall = Callable[[object, Callable[[], Any]], Any]
# A forecast's file is taken to depend on every field of the definition but these, and on its round's own part
# of the first two. To forget a field here costs only time.
_NO_EFFECT_ON_A_FILE: dict[str, Any] = {
    **dict.fromkeys(["rounds", "asks", "title", "summary", "window", "deadline", "scoring"], True),
    **dict.fromkeys(["participation", "eligibility", "description", "terms", "pages", "hub"], True),
    # Adding a round moves the last period.
    "periods": {"last"},
    "question_fields": {"__all__": {"periods": {"last"}}},
}


class OutputFiles:
    """The files of `model-output`. `exported` is the hub's definition."""

    def __init__(self, results: Results, exported: Definition, models: HubModels, recall: Recall) -> None:
        self._source = results.definition
        self._exported = exported
        self._files = models.files
        self._recall = recall
        # These are the names of the files made so far that a hub's validator would refuse.
        self._incomplete: list[str] = []
        self._unasked: list[str] = []
        self._checks_files = results.sees_all

    def files(self) -> Iterator[HubFile]:
        """Yield a file for each forecast."""
        for model_id, by_round in self._files.items():
            for round_id, entrant in by_round.items():
                name = f"{round_id}-{model_id}.parquet"
                yield HubFile(
                    f"model-output/{model_id}/{name}",
                    partial(self._inputs, entrant, round_id),
                    partial(self._make, entrant, round_id, name),
                )

    def _inputs(self, entrant: Entrant, round_id: str) -> object:
        """Return all that a forecast's file is made from."""
        return self._inputs_of_values(entrant, round_id), self._has_integers

    def _inputs_of_values(self, entrant: Entrant, round_id: str) -> object:
        """Return the stored forecast's name, what is withheld of it, and a hash of how it is read."""
        return entrant.forecasts[round_id].matrix, entrant.withheld.get(round_id), self._rules[round_id]

    @cached_property
    def _rules(self) -> dict[str, str]:
        """Return for each round a hash of what the definition says of it. Other rounds have no say."""
        definition = self._source
        shared = fingerprint(
            definition.model_dump(mode="json", exclude=_NO_EFFECT_ON_A_FILE),
            self._exported.columns.model_dump(mode="json"),
        )
        rules = {}
        for round in definition.rounds:
            asks = [ask.model_dump_json(exclude={"rounds"}) for ask in definition.asks_of(round.due)]
            rules[round.id] = fingerprint(shared, round.model_dump_json(), asks)
        return rules

    def _forecast(self, entrant: Entrant, round_id: str) -> Forecast:
        """Read a forecast onto the hub's grids."""
        return converted(entrant.forecast_made_for(round_id), self._exported, round_id)

    def _make(self, entrant: Entrant, round_id: str, name: str) -> bytes | None:
        """Return a forecast's file, or None if all of the forecast is withheld."""
        forecast = self._forecast(entrant, round_id)
        if not forecast:
            return None
        if self._checks_files and not has_required_values(self._exported, round_id, forecast):
            self._incomplete.append(name)
        if self._checks_files and has_unasked_cells(forecast):
            self._unasked.append(name)
        return as_parquet(model_output(self._exported, round_id, forecast, as_integers=self._has_integers))

    @cached_property
    def _has_integers(self) -> bool:
        """Return whether the values are written as integers. All of a hub's files must have the same type."""
        return all(question.whole for question in self._exported.questions) and not self.fractional

    @cached_property
    def fractional(self) -> set[int]:
        """Return the positions of the questions whose values cannot be stored as integers.

        A question may ask for whole numbers, and still have fractions in its ensemble or in imported files.
        """
        questions = self._exported.questions
        fractional = {question.position for question in questions if not question.whole}
        models_by_round = defaultdict(list)
        for by_round in self._files.values():
            for round_id, entrant in by_round.items():
                models_by_round[round_id].append(entrant)
        for round_id, entrants in sorted(models_by_round.items()):
            if len(fractional) == len(questions):
                break
            inputs = [self._inputs_of_values(entrant, round_id) for entrant in entrants]
            fractional.update(self._recall(inputs, partial(self._fractional_in, round_id, entrants)))
        return fractional

    def _fractional_in(self, round_id: str, entrants: list[Entrant]) -> list[int]:
        """Return the positions of the questions in which any of those models has a fraction in the round."""
        answers = (answer for entrant in entrants for answer in self._forecast(entrant, round_id))
        return sorted(
            {answer.grid.question.position for answer in answers if not fits_integer_column(answer.values)}
        )

    def notes(self) -> Iterator[str]:
        """Yield notes on the files made so far that a hub would refuse. The public's are not checked."""
        if self._incomplete:
            yield (
                f"Rows that the config requires are missing in {counted(len(self._incomplete), 'file')}, "
                f"which a hub's validator would refuse: {listing(self._incomplete)}."
            )
        if self._unasked:
            yield (
                f"Cells that the config does not allow are in {counted(len(self._unasked), 'file')}, "
                f"which a hub's validator would refuse: {listing(self._unasked)}."
            )
        faulty = 0
        for by_round in self._files.values():
            for round_id, entrant in by_round.items():
                forecast = entrant.forecasts[round_id]
                if isinstance(forecast, CountedFile) and forecast.is_faulty:
                    faulty += 1
        if faulty:
            verb = "was" if faulty == 1 else "were"
            yield (
                f"{counted(faulty, 'forecast')} {verb} imported with faults. "
                "Such values are exported as they are, so a hub's validator may refuse them."
            )
