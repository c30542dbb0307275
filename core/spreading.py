"""Sharing the parts of a large job with idle processes.

The job stays with the process that runs it. That offers a few parts at a time, works on those that nobody
has taken, and uses the results in their order. So helpers change only how long it takes. A part may be
done twice, if its helper seems to have died.
"""

import datetime as dt
import json
import logging
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from itertools import chain, islice
from typing import Any, TypeVar

from django.conf import settings
from django.db import Error
from django.utils import timezone

from core import background
from core.models import Part

logger = logging.getLogger(__name__)
T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])
Arguments = dict[str, Any]
HELP = "core.help"
# So many parts are on offer at a time. A job with fewer is not shared.
ON_OFFER = 6
_ABANDONED = dt.timedelta(days=1)
_functions: dict[str, Callable[..., Any]] = {}
# A command that has no Celery sets this, to hand a task to its own helper processes. It is called with the
# task's name and the seconds that the job has run.
call_locally: Callable[[str, float], None] | None = None


def shareable(function: F) -> F:
    """Allow helpers to run the function. Its arguments and its result must be plain JSON values."""
    _functions[_name(function)] = function
    return function


def _name(function: Callable[..., Any]) -> str:
    return f"{function.__module__}.{function.__name__}"


def would_share(parts: int) -> bool:
    """Whether a job of that many parts would be offered to others."""
    return parts >= ON_OFFER and bool(settings.REDIS_URL or call_locally)


def spread(
    function: Callable[..., T], parts: Iterable[Arguments], unused: Callable[[T], None] = lambda result: None
) -> Generator[T, None, None]:
    """`function(**part)` for each part, in order. Use it outside any transaction.

    If the job ends early, `unused` gets the results that were ready and have not been given.
    """
    parts = iter(parts)
    first = list(islice(parts, ON_OFFER)) if would_share(ON_OFFER) else []
    if not would_share(len(first)):
        yield from (function(**part) for part in chain(first, parts))
        return
    Part.objects.filter(offered_at__lt=timezone.now() - _ABANDONED).delete()
    job = _Job(function)
    try:
        for part in chain(first, parts):
            job.offer(part)
            if len(job.offered) == ON_OFFER:
                yield job.next_result()
        while job.offered:
            yield job.next_result()
    finally:
        with suppress(Error):
            for result in job.withdraw():
                unused(result)


class _Job:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self.started = function, time.monotonic()
        self.offered: deque[Part] = deque()
        # By the id of the part.
        self.own_results: dict[int, Any] = {}

    def offer(self, arguments: Arguments) -> None:
        self.offered.append(
            Part.objects.create(function=_name(self.function), arguments=json.dumps(arguments))
        )
        if call_locally:
            call_locally(HELP, time.monotonic() - self.started)
        else:
            background.wake(HELP)

    def next_result(self) -> Any:
        """That of the oldest part on offer. While a helper has it, this process does later ones."""
        oldest = self.offered[0].pk
        while oldest not in self.own_results:
            rows = Part.objects.filter(pk__in=[part.pk for part in self.offered])
            found = {
                pk: (result, until) for pk, result, until in rows.values_list("pk", "result", "taken_until")
            }
            if result := found.get(oldest, ("", None))[0]:
                self.own_results[oldest] = json.loads(result)
                rows.filter(pk=oldest).delete()
            elif not self._do_one(found):
                time.sleep(0.01)
        return self.own_results.pop(self.offered.popleft().pk)

    def withdraw(self) -> list[Any]:
        """Take back what is on offer, and return the results that nobody has had."""
        rows = Part.objects.filter(pk__in=[part.pk for part in self.offered])
        ready = list(rows.exclude(result="").values_list("result", flat=True))
        rows.delete()
        return [*self.own_results.values(), *map(json.loads, ready)]

    def _do_one(self, found: dict[int, tuple[str, dt.datetime | None]]) -> bool:
        """Take back the oldest part that no living helper has, and do it here."""
        now = timezone.now()
        for part in self.offered:
            result, until = found.get(part.pk, ("", None))
            if result or part.pk in self.own_results or (until and now < until <= now + _lease()):
                continue
            if part.pk not in found or Part.objects.filter(pk=part.pk, taken_until=until).delete()[0]:
                self.own_results[part.pk] = self.function(**json.loads(part.arguments))
                return True
        return False


def _lease() -> dt.timedelta:
    return dt.timedelta(seconds=settings.PORTAL_LEASE_SECONDS)


def help_out() -> None:
    """Do one part that is on offer. Only one, so that other tasks get their turn between the parts."""
    now = timezone.now()
    free = Part.objects.filter(taken_until=None, offered_at__gt=now - dt.timedelta(hours=1))
    for part in free.order_by("pk")[:ON_OFFER]:
        row = Part.objects.filter(pk=part.pk)
        if row.filter(taken_until=None).update(taken_until=now + _lease()):
            try:
                row.update(result=json.dumps(_functions[part.function](**json.loads(part.arguments))))
            except Exception as error:
                # The job's own process takes it back, and deals with the error if it meets it too.
                logger.info("A part of %s is handed back: %r", part.function, error)
                with suppress(Error):
                    row.update(taken_until=now)
            return
