"""What a later import keeps of the order that a question's categories or points had."""

from collections.abc import Collection, Sequence

from formats.definitions.asks import Ask
from formats.definitions.definition import Definition
from formats.definitions.questions import Question
from formats.hubs.orders import Lists, agreed_order, agrees_with
from formats.hubs.questions import Fields
from formats.kinds import kind_of
from formats.scores import needs_order
from formats.text import listing

_MOST_CATEGORIES_IN_A_NOTE = 12


def keep_order(question: Fields, former: Question, old: Definition, dropped_rounds: Collection[str]) -> None:
    """Join today's order of a question's categories or points with the one that it had in `old`.

    Today's config replaces the earlier lists of its own rounds. `dropped_rounds` are those that it no longer
    has and that stay for their forecasts. Their lists still count. It changes `question` in place. Where the
    orders of categories conflict, the question may become unordered, and then loses a `rank_by` that needs an
    order.
    """
    if former.kind == "cdf" and not kind_of(former).observes_numbers:
        order = agreed_order([question["points"], former.points])
        if not order.is_conflict:
            question["points"] = order.labels
    elif former.kind == "categories":
        _keep_order_of_categories(question, former, old, dropped_rounds)


def _keep_order_of_categories(
    question: Fields, former: Question, old: Definition, dropped_rounds: Collection[str]
) -> None:
    """Join today's order of categories with the former one. A conflict leaves the question unordered."""
    if question["ordered"]:
        kept_asks = [ask for ask in old.asks if any(str(due) in dropped_rounds for due in ask.rounds)]
        order = agreed_order([question["categories"], *_category_lists(kept_asks, former)])
        if order.is_conflict:
            question["ordered"] = False
            question["order_doubt"] = order.doubt

    if question["ordered"] and _has_trusted_order(former, old):
        # A category that the config has dropped keeps its place, if there is only one that it can have.
        order = agreed_order([question["categories"], former.categories])
        if not order.doubt:
            question["categories"] = order.labels
    elif _is_still_settled(question, former):
        question["categories"] = list(former.categories)
        question["ordered"] = True

    if not question["ordered"] and needs_order(question["rank_by"]):
        question["rank_by"] = None


def _category_lists(asks: Sequence[Ask], question: Question) -> Lists:
    """Return the lists of required and of optional categories that the asks give for a question."""
    category_lists = []
    for ask in asks:
        if ask.covers(question) and "categories" in ask.ids:
            categories = ask.ids["categories"]
            category_lists += [categories.required, categories.optional]
    return category_lists


def _is_settled_by_organizer(question: Question) -> bool:
    """Tell whether an organizer has settled an order of categories that the hub left in doubt."""
    return question.ordered and bool(question.order_doubt)


def _is_still_settled(question: Fields, former: Question) -> bool:
    """Tell whether an organizer's order answers today's doubt, and places each of today's categories."""
    return (
        _is_settled_by_organizer(former)
        and question.get("order_doubt") == former.order_doubt
        and set(question["categories"]) <= set(former.categories)
    )


def _has_trusted_order(question: Question, definition: Definition) -> bool:
    """Tell whether a stored order of categories is an organizer's, or follows from the lists of its asks.

    A definition that an earlier release stored may instead have them in the order of first appearance.
    """
    if _is_settled_by_organizer(question):
        return True
    category_lists = []
    for listed in _category_lists(definition.asks, question):
        category_lists.append([label for label in listed if label in question.categories])
    order = agreed_order(category_lists)
    return question.ordered and not order.doubt and agrees_with(question.categories, order.labels)


def order_notes(definition: Definition, before: Definition | None = None) -> list[str]:
    """Return a note for the organizer on each order of categories that is in doubt or differs from before."""
    former_by_key = {question.key: question for question in before.questions} if before else {}
    notes = []
    for question in definition.questions:
        former = former_by_key.get(question.key)
        if question.order_doubt and not question.ordered:
            notes.append(
                f"{question.label} has no ranked probability score. {question.order_doubt} To settle it, "
                "put the categories in order in the question's form under Setup, and mark them as ordered."
            )
        elif former and former.ordered and question.ordered:
            shared = [label for label in former.categories if label in question.categories]
            if not agrees_with(question.categories, shared):
                categories = listing(question.categories, _MOST_CATEGORIES_IN_A_NOTE)
                notes.append(
                    f"The categories of {question.label} are now in the order {categories}. "
                    "Their ranked probability scores change."
                )
    return notes
