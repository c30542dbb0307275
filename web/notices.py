"""What an action tells the organizer beyond "done", whether a page, the API or a command asked."""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from django.contrib import messages
from django.db import transaction
from django.http import HttpRequest

from web.refusals import Refusal


@dataclass(frozen=True)
class Notice:
    """A warning about what an action leads to."""

    text: str
    # A page asks before it goes ahead. The API and commands go ahead and warn.
    needs_confirmation: bool = False
    # Further sentences that are slow to work out. They are asked for once the action's locks are released.
    findings: Callable[[], list[str]] | None = None
    # What can be done first. It is said only while a page asks, since afterwards it comes too late.
    advice: str = ""

    @property
    def digest(self) -> str:
        """Return a short hash of the text, by which a form remembers that it has shown this notice."""
        return hashlib.sha256(self.text.encode()).hexdigest()[:12]

    def in_full(self) -> list[str]:
        """Return the notice's text and then its findings, which are worked out now."""
        if self.findings is None:
            return [self.text]
        return [self.text, *self.findings()]


def as_warnings(notices: Iterable[Notice]) -> list[str]:
    """Return the text and the findings of every notice, as one list of sentences."""
    return [sentence for notice in notices for sentence in notice.in_full()]


@contextmanager
def confirming(request: HttpRequest) -> Iterator[list[Notice]]:
    """Run an action in a transaction, and show the notices that it adds to the yielded list.

    If a notice needs confirmation and the request does not give it, undo the action and raise a refusal that
    asks for it. Only that refusal has the findings and the advice. Otherwise each notice's text is shown as a
    warning.
    """
    notices: list[Notice] = []
    with transaction.atomic():
        yield notices
        unconfirmed = [notice for notice in notices if notice.needs_confirmation]
        must_ask = not all(_is_confirmed(request, notice) for notice in unconfirmed)
        if must_ask:
            transaction.set_rollback(True)
    if must_ask:
        advice = [notice.advice for notice in unconfirmed if notice.advice]
        detail = "\n".join([*as_warnings(unconfirmed), *advice])
        asked = " ".join(notice.digest for notice in unconfirmed)
        raise Refusal("needs_confirmation", detail, 409, {"asked": asked})
    for notice in notices:
        messages.warning(request, notice.text)


def _is_confirmed(request: HttpRequest, notice: Notice) -> bool:
    """Return whether the request confirms the notice.

    Suppose that an organizer is asked about a date, types another wrong one, and ticks the box. The form
    says in `asked` which notices it has shown, so the new one is asked about too. A request without `asked`
    confirms them all.
    """
    if not request.POST.get("confirmed"):
        return False
    return "asked" not in request.POST or notice.digest in request.POST["asked"].split()
