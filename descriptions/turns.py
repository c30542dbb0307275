"""Reading one description or message at a time on the whole site.

However many documents arrive, they then take one background slot and one reading process. The other
slots stay free for scoring and for sending mail.
"""

from collections import Counter
from collections.abc import Callable
from typing import TypeVar

from django.utils import timezone

from core.locks import try_lock
from core.models import Work
from core.work import run_work
from descriptions.models import IncomingMail, Reading

W = TypeVar("W", bound=Work)
LOCK = "descriptions.reading"


def run_in_turn(model: type[W], id: int, process: Callable[[W], None]) -> None:
    """Process one row of work, and then wake the next that waits. Do nothing if another is being read.

    A row that is passed over is not lost, since whoever has the turn wakes the next. Descriptions go
    before mail.
    """
    with try_lock(LOCK) as is_my_turn:
        if not is_my_turn:
            return
        run_work(model, id, process)
    next_work: Work | None = _next_reading()
    if next_work is None:
        next_work = _next_mail()
    if next_work is not None:
        next_work.wake()


def _next_reading() -> Reading | None:
    """Return the oldest due reading of the teams that have the fewest due, or None if none is due.

    A team that sends many descriptions therefore does not keep the others waiting.
    """
    due = Reading.objects.filter(state=Work.State.WAITING, due_at__lte=timezone.now())
    waiting = list(due.order_by("pk").values_list("description__enrollment__team", "pk"))
    if not waiting:
        return None
    count_by_team = Counter(team for team, _ in waiting)
    fewest = min(count_by_team.values())
    reading_ids = [reading_id for team, reading_id in waiting if count_by_team[team] == fewest]
    return due.filter(pk=reading_ids[0]).first()


def _next_mail() -> IncomingMail | None:
    """Return the oldest message that is due to be filed, if there is one."""
    due = IncomingMail.objects.filter(state=Work.State.WAITING, due_at__lte=timezone.now())
    return due.order_by("pk").first()
