"""Reading the selection from a page's address, and offering the lists and the form that change it."""

from typing import Any

from django.http import HttpRequest, QueryDict
from django.utils.http import urlencode

from results.audience import Results
from results.boards.scored import Scored
from results.selection import (
    CELL_PARAMETERS,
    EVERYTHING,
    OFFICIAL,
    PARAMETERS,
    Selection,
    official,
    selection_from,
    starting_selection,
)
from results.views.choices import Choice, question_choices
from results.views.pages import question_query
from results.views.selection_form import SelectionForm, as_address


def selected_scores(
    request: HttpRequest, results: Results, closed_only: bool = False
) -> tuple[Scored, dict[str, Any]]:
    """Return the scores that the address selects, and the template context that shows the selection.

    `closed_only` leaves out the rounds whose forecasts the audience may not see. A bad selection is refused,
    but the caller must check that the audience may see scores.
    """
    query = as_address(request.GET)
    query["target"] = results.board_target(query.get("target", ""))
    start = starting_selection(results, query)
    selection = selection_from(results, query)
    query_string = _query_string(results, query)
    has_round = bool(query.get("round")) and selection == selection.of_round(str(query["round"]))
    context = {
        "choices": _selection_choices(results, query, start, closed_only),
        "selection_form": SelectionForm(results, start, selection, has_round=has_round),
        "query": query_string,
        "selected": query_string,
        "words": selection.in_words(bool(results.question.periods)),
        "rule": results.cells.ranking_rule,
    }
    return Scored(results, selection, closed_only=closed_only), context


def _chooses_cells(query: QueryDict) -> bool:
    """Return whether the query has a parameter that chooses rounds, horizons or locations."""
    return any(query.get(name) for name in CELL_PARAMETERS)


def _name_of_set(results: Results, query: QueryDict, start: Selection) -> str:
    """Return the value in the list of selections that stands for the one that the query starts from."""
    usual = official(results)
    if start.name and start.name != usual.name:
        return start.name
    is_everything = query.get("set") == EVERYTHING or (not query.get("set") and _chooses_cells(query))
    return EVERYTHING if is_everything or usual == Selection() else OFFICIAL


def _selection_choices(
    results: Results, query: QueryDict, start: Selection, closed_only: bool
) -> list[Choice]:
    """Return the drop-down lists for the question, the saved selection and the round."""
    choices = question_choices(results, query.get("target", ""), results.ranks_targets_together)

    selections = []
    usual = official(results)
    if usual != Selection():
        selections.append((OFFICIAL, usual.name or "The usual"))
    selections.append((EVERYTHING, "All cells"))
    selections += [(saved.name, saved.name) for saved in results.saved_selections if not saved.is_official]
    if len(selections) > 1:
        choices.append(Choice("set", "Selection", selections, _name_of_set(results, query, start)))

    round_ids = results.rounds if closed_only else results.definition.round_ids
    rounds = [(round_id, round_id) for round_id in reversed(round_ids) if results.grid(round_id).size]
    choices.append(Choice("round", "Round", [("", "All selected"), *rounds], query.get("round", "")))
    return choices


def _query_string(results: Results, query: QueryDict) -> str:
    """Return the query string that keeps a link or a download on the same question and selection."""
    parameters: dict[str, Any] = question_query(results)
    parameters |= {name: query.getlist(name) for name in (*PARAMETERS, "target") if query.get(name)}
    if not _chooses_cells(query):
        parameters.setdefault("set", OFFICIAL)
    return urlencode(parameters, doseq=True)
