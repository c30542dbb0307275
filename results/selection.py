"""Which cells a board is about, against which truth and baseline."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from formats.definitions.rounds import seasons
from formats.grid import Grid
from formats.locations import UNKNOWN, LocationIndex
from formats.schema import YEARS
from formats.tables.dates import iso_date
from formats.tables.table import Mask
from formats.text import counted, listing, quote, unknown
from results.audience import Results
from scoring.models import SavedSelection
from scoring.runs.cells import Cells
from web.refusals import invalid, not_found

Query = Mapping[str, Any]
# Every challenge has these two values of `set`.
EVERYTHING = "all"
OFFICIAL = "official"
CELL_PARAMETERS = ("round", "rounds", "from", "to", "horizons", "locations", "without")
_REFINEMENTS = (*CELL_PARAMETERS, "baseline", "truth", "as_of")
# An empty parameter is ignored, so this one lists those that are to be emptied.
CLEAR = "clear"
PARAMETERS = ("set", *_REFINEMENTS, CLEAR)
ROUND_GROUP = ("from", "to", "rounds")
# A query that gives one parameter of a group replaces the whole group.
GROUPS = (ROUND_GROUP, ("horizons",), ("locations", "without"), ("baseline",), ("truth", "as_of"))
_LIST_PARAMETERS = ("rounds", "horizons", "locations", "without", CLEAR)
_MOST_LOCATIONS_NAMED = 5
_MOST_HORIZONS_NAMED = 12
_MOST_HORIZONS_SUGGESTED = 20


@dataclass(frozen=True)
class Selection:
    """The cells, truth and baseline of a board. A field that is empty does not narrow it."""

    # This is the name of the saved selection that it starts from.
    name: str = ""
    target: str = ""
    rounds: tuple[str, ...] = ()
    # These are the first and the last day of a span of rounds.
    first: str = ""
    last: str = ""
    horizons: tuple[int, ...] = ()
    # These are the names of the only locations to take, and of those to leave out.
    locations: tuple[str, ...] = ()
    without: tuple[str, ...] = ()
    # This is a model's key.
    baseline: str = ""
    # The truth is chosen by the number of a version, or by the day on which it was known.
    truth: int | None = None
    as_of: str = ""

    @classmethod
    def saved(cls, row: SavedSelection) -> "Selection":
        """Return the selection that is stored in a row of the database."""
        values: dict[str, Any] = {
            name: tuple(value) if isinstance(value, list) else value for name, value in row.parameters.items()
        }
        return cls(row.name, **values)

    @property
    def parameters(self) -> dict[str, Any]:
        """Return the fields that are stored when it is saved. With no target, it holds for every question."""
        names = [field.name for field in fields(self) if field.name not in ("name", "target")]
        return {name: getattr(self, name) for name in names if getattr(self, name)}

    @property
    def round(self) -> str:
        """Return the round's id if the selection names exactly one round, and otherwise ""."""
        return self.rounds[0] if len(self.rounds) == 1 else ""

    def of_round(self, key: str) -> "Selection":
        """Return the same selection with that one round in place of its own rounds."""
        return replace(self, rounds=(key,), first="", last="")

    def has_round(self, key: str) -> bool:
        """Return whether the selection takes the round with that id."""
        if self.rounds and key not in self.rounds:
            return False
        # The ids are dates in ISO form, so they compare as the dates do.
        return self.first <= key and (not self.last or key <= self.last)

    def mask(self, cells: Cells) -> Mask:
        """Mark which of a question's cells the selection takes, whether or not they have truth."""
        question = cells.question
        coordinates = cells.coordinates
        location_names = question.location_index.names
        takes_location = ~np.isin(location_names, self.without)
        if self.locations:
            takes_location &= np.isin(location_names, self.locations)
        takes_round = np.array([self.has_round(round_id) for round_id in cells.definition.round_ids])
        takes_cell = takes_round[coordinates["round"]] & takes_location[coordinates["location"]]
        if self.target and len(question.targets) > 1:
            takes_target = np.array(question.target_names) == self.target
            takes_cell &= takes_target[coordinates["target"]]
        if self.horizons and question.periods:
            takes_cell &= np.isin(coordinates["horizon"], self.horizons)
        return np.asarray(takes_cell)

    def in_words(self, has_horizons: bool = True) -> str:
        """Describe the selection's cells, as in "all rounds; horizons 0, 1; without US".

        `has_horizons` says whether the question has any. If it has none, they are not mentioned.
        """
        phrases = [self._rounds_in_words()]
        if has_horizons and self.horizons:
            noun = "horizons" if len(self.horizons) > 1 else "horizon"
            phrases.append(f"{noun} {listing(map(str, self.horizons), _MOST_HORIZONS_NAMED)}")
        if len(self.locations) > _MOST_LOCATIONS_NAMED:
            phrases.append(counted(len(self.locations), "location"))
        elif self.locations:
            phrases.append(listing(self.locations))
        if self.without:
            phrases.append(f"without {listing(self.without)}")
        return "; ".join(phrases)

    def _rounds_in_words(self) -> str:
        """Describe the selection's rounds, as in "all rounds" or "rounds from 2026-11-04"."""
        phrases = []
        if self.rounds:
            noun = "rounds" if len(self.rounds) > 1 else "round"
            phrases.append(f"{noun} {listing(self.rounds)}")
        if self.first or self.last:
            span = "rounds"
            if self.first:
                span += f" from {self.first}"
            if self.last:
                span += f" to {self.last}"
            phrases.append(span)
        return ", ".join(phrases) if phrases else "all rounds"

    def as_texts(self) -> dict[str, str]:
        """Write the selection as the texts of the parameters in `GROUPS`."""
        return {
            "from": self.first,
            "to": self.last,
            "rounds": ",".join(self.rounds),
            "horizons": ",".join(map(str, self.horizons)),
            "locations": ",".join(self.locations),
            "without": ",".join(self.without),
            "baseline": self.baseline,
            "truth": str(self.truth or ""),
            "as_of": self.as_of,
        }

    def as_json(self) -> dict[str, Any]:
        """Return the selection's name, cells and date, under the names of the API's parameters.

        The target, the baseline and the number of the truth version are left out.
        """
        return {
            "set": self.name or None,
            "from": self.first or None,
            "to": self.last or None,
            "as_of": self.as_of or None,
            "rounds": list(self.rounds),
            "horizons": list(self.horizons),
            "locations": list(self.locations),
            "without": list(self.without),
        }


def official(results: Results) -> Selection:
    """Return the selection that boards open on: the saved official one, or else the definition's default."""
    for saved in results.saved_selections:
        if saved.is_official:
            return Selection.saved(saved)
    if results.definition.scoring.opens_on == "latest_season":
        return _latest_season(results)
    return Selection()


def _latest_season(results: Results) -> Selection:
    """Select the latest season with scores, without past horizons or a nation among smaller places."""
    question = results.question
    scored_rounds = set(results.evaluation.scored_rounds if results.evaluation else ())
    all_seasons = [[str(due) for due in dues] for dues in seasons(question.dues)]
    season = all_seasons[-1]
    for candidate in all_seasons:
        if any(round_id in scored_rounds and results.has_forecasts(round_id) for round_id in candidate):
            season = candidate
    has_other_seasons = len(all_seasons) > 1
    nation = question.atlas.nation
    return Selection(
        first=season[0] if has_other_seasons else "",
        last=season[-1] if has_other_seasons else "",
        horizons=_horizons_ahead(results, season),
        without=() if nation == UNKNOWN else (question.places[nation].name,),
    )


def _horizons_ahead(results: Results, round_ids: list[str]) -> tuple[int, ...]:
    """Return the horizons of those rounds, but for any whose period was over when a round forecast it.

    If no horizon was over, or if every one was, the result is empty, which selects them all.
    """
    horizons: set[int] = set()
    past_horizons: set[int] = set()
    for round_id in round_ids:
        grid = results.grid(round_id)
        today = _day_of_forecasting(grid)
        for horizon, period_end in zip(grid.horizons, grid.period_ends, strict=True):
            horizons.add(horizon)
            if period_end < today:
                past_horizons.add(horizon)
    if past_horizons and results.question.periods:
        return tuple(sorted(horizons - past_horizons))
    return ()


def _day_of_forecasting(grid: Grid) -> dt.date:
    """Return the day on which a round's forecasts count as made: its date, or a deadline soon after.

    A deadline is soon after if it falls in the next six days. Unlike `hindsight.known_by`, this goes by the
    deadline as defined. Otherwise moving one round's deadline could take a horizon off the season's board.
    """
    definition = grid.definition
    closes = definition.deadline_of(grid.round_id).astimezone(definition.zone).date()
    return closes if grid.due < closes < grid.due + dt.timedelta(weeks=1) else grid.due


def starting_selection(results: Results, query: Query, *, whole: bool = False) -> Selection:
    """Return the selection that a query starts from, before its other parameters refine that.

    It is the one that `set` names, and an unknown name is refused. Without `set` it has all cells, if `whole`
    is set or the query chooses rounds, horizons or locations. Otherwise it is the official one.
    """
    if name := parameter_text(query, "set"):
        return _named(results, name)
    chooses_cells = any(parameter_text(query, name) for name in CELL_PARAMETERS)
    return Selection() if whole or chooses_cells else official(results)


def _refinements(query: Query) -> dict[str, str]:
    """Return the text of each parameter that the query gives. It is empty for one that the query clears.

    Refuse a query that clears a parameter which cannot be cleared.
    """
    cleared = _items(parameter_text(query, CLEAR))
    for name in cleared:
        if name not in _REFINEMENTS:
            raise invalid(f"{quote(name)} cannot be cleared. These can: {', '.join(_REFINEMENTS)}.")
    texts = dict.fromkeys(cleared, "")
    for name in _REFINEMENTS:
        if text := parameter_text(query, name):
            texts[name] = text
    return texts


def selection_from(results: Results, query: Query, *, whole: bool = False) -> Selection:
    """Return the selection that a query asks for: its `starting_selection`, refined by its parameters.

    Refuse a value that is unknown or malformed. Choosing other locations or another truth is refused unless
    the audience may see the truth. With `whole`, a query without `set` starts from all cells.
    """
    start = starting_selection(results, query, whole=whole)
    given = _refinements(query)
    chosen = replace(start, target=results.target_name(query.get("target", "")))
    if given.keys() & {"round", "rounds", "from", "to"}:
        chosen = _with_rounds(chosen, results, given)
    if "horizons" in given:
        chosen = replace(chosen, horizons=_read_horizons(results, given["horizons"]))
    if given.keys() & {"locations", "without"}:
        locations = _read_locations(results, given.get("locations", ""))
        without = _read_locations(results, given.get("without", ""))
        chosen = replace(chosen, locations=locations, without=without)
    if "baseline" in given:
        baseline = results.entrant_called(given["baseline"]).key if given["baseline"] else ""
        chosen = replace(chosen, baseline=baseline)
    if given.keys() & {"truth", "as_of"}:
        chosen = _with_truth(chosen, results, given)
    changes_places = chosen.locations != start.locations or chosen.without != start.without
    changes_truth = chosen.truth != start.truth or chosen.as_of != start.as_of
    if changes_places or changes_truth:
        results.require(truth=True)  # Scores in chosen places, or against two versions, give it away.
    return chosen


def _with_rounds(selection: Selection, results: Results, given: Mapping[str, str]) -> Selection:
    """Return the selection with the rounds that the parameters `round`, `rounds`, `from` and `to` give.

    They replace its own rounds. Refuse an unknown round, a malformed date, or a `from` that is after `to`.
    """
    named = {*_items(given.get("round", "")), *_items(given.get("rounds", ""))}
    round_ids = set(map(results.round_called, named))
    if not round_ids.issubset(results.definition.round_ids):
        raise not_found("round")
    first = _read_day(given, "from")
    last = _read_day(given, "to")
    if last and first > last:
        raise invalid("from is after to.")
    return replace(selection, rounds=tuple(sorted(round_ids)), first=first, last=last)


def _with_truth(selection: Selection, results: Results, given: Mapping[str, str]) -> Selection:
    """Return the selection with the truth that the parameter `truth` or `as_of` gives.

    Refuse both at once, a malformed date, or a version that the audience may not choose.
    """
    truth = _read_truth_number(results, given.get("truth", ""))
    as_of = _read_day(given, "as_of")
    if truth and as_of:
        raise invalid("Give truth or as_of, not both.")
    return replace(selection, truth=truth, as_of=as_of)


def query_for(results: Results, selection: Selection) -> dict[str, str]:
    """Return the parameters that ask for a selection, but for its target.

    They start from a named selection with the same places and truth if there is one, since the public may
    not be free to choose those.
    """
    if selection.name:
        name = selection.name
    elif selection.without and selection.without == official(results).without:
        name = OFFICIAL
    else:
        name = EVERYTHING
    start_texts = _named(results, name).as_texts()
    texts = selection.as_texts()
    query = {"set": name}
    cleared = []
    for group in GROUPS:
        if any(texts[parameter] != start_texts[parameter] for parameter in group):
            query |= {parameter: texts[parameter] for parameter in group if texts[parameter]}
            cleared += [parameter for parameter in group if start_texts[parameter] and not texts[parameter]]
    if cleared:
        query[CLEAR] = ",".join(cleared)
    return query


def parameter_text(query: Query, name: str) -> str:
    """Return a parameter's text, or "" if it is absent. A list given several times is joined with commas."""
    # This comes first, since the API reports a parameter as ignored unless it is read with `get`.
    last_text = str(query.get(name, ""))
    if name in _LIST_PARAMETERS and hasattr(query, "getlist"):
        return ",".join(text for text in query.getlist(name) if text)
    return last_text


def _items(text: str) -> list[str]:
    """Split a text at its commas, and leave out blank items."""
    return [item.strip() for item in text.split(",") if item.strip()]


def _named(results: Results, name: str) -> Selection:
    """Return the saved selection of that name, or the one that "all" or "official" stands for.

    The case of a saved selection's name is ignored. Refuse an unknown name with a 404.
    """
    for saved in results.saved_selections:
        if saved.name.casefold() == name.casefold():
            return Selection.saved(saved)
    if name not in (EVERYTHING, OFFICIAL):
        raise not_found("saved selection")
    return official(results) if name == OFFICIAL else Selection()


def _read_day(given: Mapping[str, str], name: str) -> str:
    """Return the date that a parameter gives as YYYY-MM-DD, or "" if it is empty. Refuse any other text."""
    text = given.get(name, "").strip()
    if not text:
        return ""
    day = iso_date(text)
    if not day or day.year not in YEARS:
        raise invalid(f"Give {name} as YYYY-MM-DD.")
    return text


def _read_horizons(results: Results, text: str) -> tuple[int, ...]:
    """Return the sorted horizons that a text lists with commas. Refuse one that the challenge lacks."""
    known = {str(horizon): horizon for horizon in results.horizons}
    items = _items(text.replace("−", "-"))
    for item in items:
        if item not in known:
            raise invalid(
                f"{quote(item)} is not a horizon. They are {listing(known, _MOST_HORIZONS_SUGGESTED)}."
            )
    return tuple(sorted({known[item] for item in items}))


def _read_locations(results: Results, text: str) -> tuple[str, ...]:
    """Return the sorted names of the locations that a text lists with commas. Refuse an unknown one."""
    index = results.definition.location_index
    pieces = _items(text)
    names = set()
    while pieces:
        piece_count = _pieces_in_first_name(pieces, index)
        label = ", ".join(pieces[:piece_count])
        location = index.find(label)
        if location == UNKNOWN:
            raise invalid(f"Unknown location {unknown(label, index.names)}")
        names.add(index.names[location])
        del pieces[:piece_count]
    return tuple(sorted(names))


def _pieces_in_first_name(pieces: list[str], index: LocationIndex) -> int:
    """Count the pieces that make up the first location, since a name such as "Bronx, NY" has commas."""
    for count in (3, 2):
        if count <= len(pieces) and index.find_exactly(", ".join(pieces[:count])) != UNKNOWN:
            return count
    return 1


def _read_truth_number(results: Results, text: str) -> int | None:
    """Return the number of the truth version in a text, or None for "". Refuse one that is not offered."""
    if not text:
        return None
    results.require(truth=True)
    if text not in map(str, results.truth_numbers):
        raise not_found("truth version")
    return int(text)
