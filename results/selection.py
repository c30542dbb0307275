"""Which cells a board is about, against which truth and baseline."""

import datetime as dt
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from formats.definitions.rounds import seasons
from formats.grid import Grid
from formats.locations import UNKNOWN
from formats.schema import YEARS
from formats.tables.dates import iso_date
from formats.tables.table import Mask
from formats.text import counted, listing, quote, unknown
from results.audience import Results
from scoring.models import SavedSelection
from scoring.runs.cells import Cells
from web.refusals import invalid, not_found

Query = Mapping[str, Any]
# Values of `set` that every challenge has.
EVERYTHING, OFFICIAL = "all", "official"
CELL_PARAMETERS = ("round", "rounds", "from", "to", "horizons", "locations", "without")
_REFINEMENTS = (*CELL_PARAMETERS, "baseline", "truth", "as_of")
# An empty parameter is ignored, so this one lists those that are to be emptied.
CLEAR = "clear"
PARAMETERS = ("set", *_REFINEMENTS, CLEAR)
ROUND_GROUP = ("from", "to", "rounds")
# A query that gives one parameter of a group replaces the whole group.
GROUPS = (ROUND_GROUP, ("horizons",), ("locations", "without"), ("baseline",), ("truth", "as_of"))


@dataclass(frozen=True)
class Selection:
    """The cells, truth and baseline of a board. A field that is empty does not narrow it."""

    # The name of the saved selection that it starts from.
    name: str = ""
    target: str = ""
    rounds: tuple[str, ...] = ()
    first: str = ""
    last: str = ""
    horizons: tuple[int, ...] = ()
    # By name.
    locations: tuple[str, ...] = ()
    without: tuple[str, ...] = ()
    # A model's key.
    baseline: str = ""
    truth: int | None = None
    as_of: str = ""

    @classmethod
    def saved(cls, row: SavedSelection) -> "Selection":
        own: dict[str, Any] = {
            field: tuple(value) if isinstance(value, list) else value
            for field, value in row.parameters.items()
        }
        return cls(row.name, **own)

    @property
    def parameters(self) -> dict[str, Any]:
        """The fields that are stored when it is saved. Without the target, it holds for every question."""
        names = (field.name for field in fields(self) if field.name not in ("name", "target"))
        return {name: getattr(self, name) for name in names if getattr(self, name)}

    @property
    def round(self) -> str:
        """The round's id if it names exactly one, and otherwise ""."""
        return self.rounds[0] if len(self.rounds) == 1 else ""

    def of_round(self, key: str) -> "Selection":
        return replace(self, rounds=(key,), first="", last="")

    def has_round(self, key: str) -> bool:
        return (not self.rounds or key in self.rounds) and self.first <= key <= (self.last or key)

    def mask(self, cells: Cells) -> Mask:
        question, at = cells.question, cells.coordinates
        names = question.location_index.names
        is_place = (np.isin(names, self.locations) if self.locations else True) & ~np.isin(
            names, self.without
        )
        chosen = (
            np.array(list(map(self.has_round, cells.definition.round_ids)))[at["round"]]
            & is_place[at["location"]]
        )
        if self.target and len(question.targets) > 1:
            chosen &= (np.array(question.target_names) == self.target)[at["target"]]
        if self.horizons and question.periods:
            chosen &= np.isin(at["horizon"], self.horizons)
        return np.asarray(chosen)

    def in_words(self, has_horizons: bool = True) -> str:
        rounds = [f"round{'s' * (len(self.rounds) > 1)} {listing(self.rounds)}"] if self.rounds else []
        if ends := [f"{word} {key}" for word, key in (("from", self.first), ("to", self.last)) if key]:
            rounds.append(f"rounds {' '.join(ends)}")
        parts = [", ".join(rounds) or "all rounds"]
        if has_horizons and self.horizons:
            parts.append(f"horizon{'s' * (len(self.horizons) > 1)} {listing(map(str, self.horizons), 12)}")
        if count := len(self.locations):
            parts.append(listing(self.locations) if count < 6 else counted(count, "location"))
        if self.without:
            parts.append(f"without {listing(self.without)}")
        return "; ".join(parts)

    def as_texts(self) -> dict[str, str]:
        """Write it as the texts of the parameters in `GROUPS`."""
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
        """Its name, cells and date, under the API's parameter names."""
        own = {
            "set": self.name or None,
            "from": self.first or None,
            "to": self.last or None,
            "as_of": self.as_of or None,
        }
        return own | {
            name: list(getattr(self, name)) for name in ("rounds", "horizons", "locations", "without")
        }


def official(results: Results) -> Selection:
    """The selection that boards open on."""
    if saved := next((row for row in results.saved_selections if row.is_official), None):
        return Selection.saved(saved)
    return _latest_season(results) if results.definition.scoring.opens_on == "latest_season" else Selection()


def _latest_season(results: Results) -> Selection:
    """The latest season with scores, without a national total among smaller places or past horizons."""
    question, scored = results.question, set(results.evaluation.scored_rounds if results.evaluation else ())
    runs = [[str(due) for due in run] for run in seasons(question.dues)]
    used = [run for run in runs if any(key in scored and results.has_forecasts(key) for key in run)]
    season = (used or runs)[-1]
    horizons, past = set[int](), set[int]()
    for grid in map(results.grid, season):
        today = _day_of_forecasting(grid)
        horizons.update(grid.horizons)
        past.update(
            horizon for horizon, end in zip(grid.horizons, grid.period_ends, strict=True) if end < today
        )
    nation = question.atlas.nation
    return Selection(
        first=season[0] if len(runs) > 1 else "",
        last=season[-1] if len(runs) > 1 else "",
        horizons=tuple(sorted(horizons - past)) if past and question.periods else (),
        without=() if nation == UNKNOWN else (question.places[nation].name,),
    )


def _day_of_forecasting(grid: Grid) -> dt.date:
    """The day on which a round's forecasts count as made: its date, or a deadline in the six days after.

    Unlike `hindsight.known_by`, it goes by the deadline as defined. Otherwise moving one round's deadline
    could take a horizon off the whole season's board.
    """
    definition = grid.definition
    closes = definition.deadline_of(grid.round_id).astimezone(definition.zone).date()
    return closes if grid.due < closes < grid.due + dt.timedelta(weeks=1) else grid.due


def starting_selection(results: Results, query: Query, *, whole: bool = False) -> Selection:
    """Return the selection that a query starts from, which is the one that its `set` names.

    Without `set`, a parameter that chooses cells starts from all of them. With neither, it is the official
    selection, or with `whole` all cells.
    """
    if name := parameter_text(query, "set"):
        return _named(results, name)
    chooses_cells = any(parameter_text(query, name) for name in CELL_PARAMETERS)
    return Selection() if whole or chooses_cells else official(results)


def _refinements(query: Query) -> dict[str, str]:
    """Return the text of each parameter that the query gives. It is empty for one that the query clears."""
    cleared = _items(parameter_text(query, CLEAR))
    for name in cleared:
        if name not in _REFINEMENTS:
            raise invalid(f"{quote(name)} cannot be cleared. These can: {', '.join(_REFINEMENTS)}.")
    given = {name: text for name in _REFINEMENTS if (text := parameter_text(query, name))}
    return dict.fromkeys(cleared, "") | given


def selection_from(results: Results, query: Query, *, whole: bool = False) -> Selection:
    """Return the selection that a query asks for: its `starting_selection`, refined by its parameters."""
    start = starting_selection(results, query, whole=whole)
    given = _refinements(query)
    changes: dict[str, Any] = {"target": results.target_name(query.get("target", ""))}
    if given.keys() & {"round", "rounds", "from", "to"}:
        rounds = [key for name in ("round", "rounds") for key in _items(given.get(name, ""))]
        if set(rounds) - set(results.definition.round_ids):
            raise not_found("round")
        changes |= {
            "rounds": tuple(sorted(set(rounds))),
            "first": _day(given, "from"),
            "last": _day(given, "to"),
        }
        if changes["first"] > (changes["last"] or changes["first"]):
            raise invalid("from is after to.")
    if "horizons" in given:
        changes["horizons"] = _horizons(results, given["horizons"])
    if given.keys() & {"locations", "without"}:
        changes |= {
            name: tuple(sorted(set(_places(results, given.get(name, "")))))
            for name in ("locations", "without")
        }
    if "baseline" in given:
        changes["baseline"] = given["baseline"] and results.entrant_called(given["baseline"]).key
    if given.keys() & {"truth", "as_of"}:
        changes |= {"truth": _version(results, given.get("truth", "")), "as_of": _day(given, "as_of")}
        if changes["truth"] and changes["as_of"]:
            raise invalid("Give truth or as_of, not both.")
    chosen = replace(start, **changes)
    if any(
        getattr(chosen, name) != getattr(start, name) for name in ("locations", "without", "truth", "as_of")
    ):
        results.require(truth=True)  # Scores in chosen places, or against two versions, give it away.
    return chosen


def query_for(results: Results, selection: Selection) -> dict[str, str]:
    """Return the parameters that ask for a selection, but for its target.

    They start from a named selection with the same places and truth if there is one, since the public may
    not be free to choose those.
    """
    if selection.name:
        name = selection.name
    else:
        name = OFFICIAL if official(results).without == selection.without != () else EVERYTHING
    start_texts = _named(results, name).as_texts()
    texts = selection.as_texts()
    query = {"set": name}
    cleared = []
    for group in GROUPS:
        if any(texts[parameter] != start_texts[parameter] for parameter in group):
            query |= {parameter: texts[parameter] for parameter in group if texts[parameter]}
            cleared += [parameter for parameter in group if start_texts[parameter] and not texts[parameter]]
    return query | ({CLEAR: ",".join(cleared)} if cleared else {})


def parameter_text(query: Query, name: str) -> str:
    """A parameter's text. A list that is given several times is joined with commas."""
    last = str(query.get(name, ""))
    is_list = name in ("rounds", "horizons", "locations", "without", CLEAR)
    return ",".join(filter(None, query.getlist(name))) if is_list and hasattr(query, "getlist") else last


def _items(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]


def _named(results: Results, name: str) -> Selection:
    for saved in results.saved_selections:
        if saved.name.casefold() == name.casefold():
            return Selection.saved(saved)
    if name not in (EVERYTHING, OFFICIAL):
        raise not_found("saved selection")
    return official(results) if name == OFFICIAL else Selection()


def _day(given: Mapping[str, str], name: str) -> str:
    text = given.get(name, "").strip()
    if text and not ((day := iso_date(text)) and day.year in YEARS):
        raise invalid(f"Give {name} as YYYY-MM-DD.")
    return text


def _horizons(results: Results, text: str) -> tuple[int, ...]:
    known = {str(horizon): horizon for horizon in results.horizons}
    for item in (items := [item.replace("−", "-") for item in _items(text)]):
        if item not in known:
            raise invalid(f"{quote(item)} is not a horizon. They are {listing(known, 20)}.")
    return tuple(sorted({known[item] for item in items}))


def _places(results: Results, text: str) -> Iterator[str]:
    index = results.definition.location_index
    pieces = _items(text)
    while pieces:
        # A name may have commas of its own, as "Bronx, NY" has.
        lengths = [
            n for n in (3, 2) if n <= len(pieces) and index.find_exactly(", ".join(pieces[:n])) != UNKNOWN
        ]
        length = lengths[0] if lengths else 1
        if (at := index.find(label := ", ".join(pieces[:length]))) == UNKNOWN:
            raise invalid(f"Unknown location {unknown(label, index.names)}")
        yield index.names[at]
        del pieces[:length]


def _version(results: Results, text: str) -> int | None:
    if not text:
        return None
    results.require(truth=True)
    if text not in map(str, results.truth_numbers):
        raise not_found("truth version")
    return int(text)
