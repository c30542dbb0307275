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


def run_in_turn(model: type[W], id: int, do: Callable[[W], None]) -> None:
    """Process the row, unless another is being read. Whoever has had a turn wakes the next."""
    with try_lock(LOCK) as is_my_turn:
        if not is_my_turn:
            return
        run_work(model, id, do)
    if following := _next_reading() or _next_mail():
        following.wake()


def _next_reading() -> Reading | None:
    """Return the oldest reading of the team that has the fewest waiting, so that no team holds up others."""
    due = Reading.objects.filter(state=Work.State.WAITING, due_at__lte=timezone.now())
    waiting = list(due.order_by("pk").values_list("description__enrollment__team", "pk"))
    if not waiting:
        return None
    count_by_team = Counter(team for team, _ in waiting)
    _, id = min(waiting, key=lambda row: count_by_team[row[0]])
    return due.filter(pk=id).first()


def _next_mail() -> IncomingMail | None:
    due = IncomingMail.objects.filter(state=Work.State.WAITING, due_at__lte=timezone.now())
    return due.order_by("pk").first()
