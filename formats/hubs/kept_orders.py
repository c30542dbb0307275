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


def keep_order(question: Fields, former: Question, old: Definition, dropped: Collection[str]) -> None:
    """Join today's order of a question's categories or points with the one that it had.

    Today's config replaces the earlier lists of its own rounds. `dropped` names the rounds that it no
    longer has and that stay for their forecasts. Their lists still count.
    """
    if former.kind == "cdf" and not kind_of(former).observes_numbers:
        order = agreed_order([question["points"], former.points])
        if not order.is_conflict:
            question["points"] = order.labels
    if former.kind != "categories":
        return

    if question["ordered"]:
        kept_asks = [ask for ask in old.asks if any(str(due) in dropped for due in ask.rounds)]
        order = agreed_order([question["categories"], *_lists_of(kept_asks, former)])
        if order.is_conflict:
            question |= {"ordered": False, "order_doubt": order.doubt}

    if question["ordered"] and _is_trusted(former, old):
        # A category that the config has dropped keeps its place, if there is only one that it can have.
        order = agreed_order([question["categories"], former.categories])
        if not order.doubt:
            question["categories"] = order.labels
    elif _is_still_settled(question, former):
        question |= {"categories": list(former.categories), "ordered": True}

    if not question["ordered"] and needs_order(question["rank_by"]):
        question["rank_by"] = None


def _lists_of(asks: Sequence[Ask], question: Question) -> Lists:
    choices = [ask.ids["categories"] for ask in asks if ask.covers(question) and "categories" in ask.ids]
    return [listed for choice in choices for listed in (choice.required, choice.optional)]


def _is_organizers(question: Question) -> bool:
    """Whether an organizer has settled an order that the hub left in doubt."""
    return question.ordered and bool(question.order_doubt)


def _is_still_settled(question: Fields, former: Question) -> bool:
    """Whether an organizer's order answers today's doubt, and has a place for each of today's categories."""
    return (
        _is_organizers(former)
        and question.get("order_doubt") == former.order_doubt
        and set(question["categories"]) <= set(former.categories)
    )


def _is_trusted(question: Question, definition: Definition) -> bool:
    """Whether a stored order follows from its lists. Earlier releases merged lists by first appearance."""
    if _is_organizers(question):
        return True
    lists = [
        [label for label in listed if label in question.categories]
        for listed in _lists_of(definition.asks, question)
    ]
    order = agreed_order(lists)
    return question.ordered and not order.doubt and agrees_with(question.categories, order.labels)


def order_notes(definition: Definition, before: Definition | None = None) -> list[str]:
    """Tell the organizer of each order of categories that is in doubt, or that differs from `before`."""
    earlier = {question.key: question for question in before.questions} if before else {}
    notes = []
    for question in definition.questions:
        former = earlier.get(question.key)
        if question.order_doubt and not question.ordered:
            notes.append(
                f"{question.label} has no ranked probability score. {question.order_doubt} To settle it, "
                "put the categories in order in the question's form under Setup, and mark them as ordered."
            )
        elif former and former.ordered and question.ordered:
            shared = [label for label in former.categories if label in question.categories]
            if not agrees_with(question.categories, shared):
                notes.append(
                    f"The categories of {question.label} are now in the order "
                    f"{listing(question.categories, 12)}. Their ranked probability scores change."
                )
    return notes
