"""What an action tells the organizer beyond "done", whether a page, the API or a command asked."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from django.contrib import messages
from django.db import transaction
from django.http import HttpRequest

from web.refusals import Refusal


@dataclass(frozen=True)
class Notice:
    text: str
    # A page asks before it goes ahead. The API and commands go ahead and warn.
    needs_confirmation: bool = False
    # Further sentences that are slow to work out. They are asked for once the action's locks are released.
    findings: Callable[[], list[str]] | None = None

    # What can be done first. It is said only while a page asks, since afterwards it comes too late.
    advice: str = ""

    def in_full(self) -> list[str]:
        return [self.text, *(self.findings() if self.findings else [])]


def as_warnings(notices: Iterable[Notice]) -> list[str]:
    return [sentence for notice in notices for sentence in notice.in_full()]


@contextmanager
def confirming(request: HttpRequest) -> Iterator[list[Notice]]:
    """Show the notices that the block collects. If one is not confirmed yet, undo the block and ask."""
    notices: list[Notice] = []
    with transaction.atomic():
        yield notices
        questions = [notice for notice in notices if notice.needs_confirmation]
        must_ask = bool(questions) and not request.POST.get("confirmed")
        if must_ask:
            transaction.set_rollback(True)
    if must_ask:
        advice = [notice.advice for notice in questions if notice.advice]
        raise Refusal("needs_confirmation", "\n".join([*as_warnings(questions), *advice]), 409)
    for notice in notices:
        messages.warning(request, notice.text)
