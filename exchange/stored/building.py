"""The queues of downloads, and building the next one.

Builds run beside the web server that was asked, and not on the workers. So they take no worker from
scoring, and they need neither Redis nor a worker to be alive.
"""

import datetime as dt
import logging
import tempfile
import zlib
from collections.abc import Iterable
from typing import IO

from django.conf import settings
from django.db.models import QuerySet, Sum
from django.http import QueryDict
from django.utils import timezone

from challenges.models import Challenge
from core import background, files
from core.disks import require_room
from core.locks import is_locked, try_lock
from core.models import LeaseLost, PermanentFailure, Work
from core.snapshots import snapshot
from core.work import run_work
from exchange.exports.offers import has_every_cell, offer
from exchange.models import StoredDownload
from exchange.stored.state import state_of, times_passed, unseen_tables
from exchange.stored.tidying import make_room
from formats.limits import MEGABYTE
from formats.text import one_line
from results.audience import Results
from submissions.models import Submission
from web.waiting import announce

logger = logging.getLogger(__name__)
Queue = StoredDownload.Queue
# Waiting requests are woken by this announcement.
BUILD_ENDED = "a download's build has ended"
WRITE_TASK = "exchange.write_download"
# With this as its `wbits`, zlib writes a gzip file.
GZIP_FORMAT = 16 + zlib.MAX_WBITS
# A challenge with fewer bytes of uploads than this has downloads that take about a second.
_LARGE_CHALLENGE_BYTES = 20_000_000
_LONGEST_QUEUE = 10
_LONGEST_ERROR = 1000
# Waiting requests keep `asked_at` more recent than this.
_ABANDONED_AFTER = dt.timedelta(minutes=1)


def queue_for(challenge: Challenge, path: str) -> Queue:
    """Return the queue for the download at that path, by how long its build is likely to take."""
    uploads = Submission.objects.filter(round__challenge=challenge)
    uploaded_bytes = uploads.aggregate(total=Sum("size"))["total"] or 0
    if uploaded_bytes < _LARGE_CHALLENGE_BYTES:
        return Queue.SMALL
    return Queue.CELLS if has_every_cell(path) else Queue.SUMMARIES


def has_room(queue: int) -> bool:
    """Return whether the queue is short enough to take another download."""
    return _unfinished(queue).count() < _LONGEST_QUEUE


def keep_moving(queue: int) -> None:
    """Have this process build the queue's next download, unless some process is building one."""
    if not is_locked(_lock_of(queue)):
        background.wake_here(StoredDownload.task_name, queue=int(queue))


def _unfinished(queue: int) -> QuerySet[StoredDownload]:
    """Return the queue's downloads that are waiting or being built."""
    return StoredDownload.objects.filter(queue=queue, state__in=Work.UNFINISHED)


def _lock_of(queue: int) -> str:
    """Return the name of the lock that a process takes while it builds one of the queue's downloads."""
    return f"exchange.downloads:{queue}"


def build_next(queue: int) -> None:
    """Build the queue's download that has waited longest, and then wake the waiting requests.

    Do nothing if another of the queue's downloads is being built. Queued downloads that nobody waits for any
    more are deleted, and so is the next one if it has been built already.
    """
    with try_lock(_lock_of(queue)) as got_lock:
        if not got_lock:
            return
        now = timezone.now()
        due = _unfinished(queue).filter(due_at__lte=now)
        due.filter(asked_at__lt=now - _ABANDONED_AFTER).delete()
        row = due.order_by("pk").first()
        if row is None:
            return
        if _is_built_already(row):
            row.delete()
        else:
            run_work(StoredDownload, row.pk, _build)
    announce(BUILD_ENDED)


def _is_built_already(row: StoredDownload) -> bool:
    """Return whether another row has the same download, built for the challenge's present state.

    Two requests can queue the same download, if they come at one moment or on both sides of a change.
    """
    built = StoredDownload.objects.filter(address=row.address, state=Work.State.DONE)
    # The first test is cheap, and mostly saves working out the state.
    return built.exists() and built.filter(challenge_state=state_of(row.challenge)).exists()


def _build(row: StoredDownload) -> None:
    """Build a claimed download, and then delete old ones to keep within the limits.

    A large challenge's download is built in a process of its own, if this server can start one. Raise
    RuntimeError if that process stops without finishing it.
    """
    ran_apart = False
    if row.queue != Queue.SMALL:
        ran_apart = background.run_apart(WRITE_TASK, id=row.pk)
    if not ran_apart:
        write(row)
    elif not row.is_finished():
        raise RuntimeError("The process that built the download has stopped.")
    make_room()


def write(row: StoredDownload) -> None:
    """Make and store the file of a row that has been claimed, and mark the row as done.

    If making or storing it goes wrong, the row is marked as failed at once, and the error is only logged. The
    waiting requests then make the download themselves, and so meet the same refusal or outage, or repair a
    lost file.
    """
    try:
        with tempfile.TemporaryFile() as file:
            challenge_state, size = _write_content(row, file)
            stored_size = file.tell()
            name = files.store_dispensable("downloads", file, ".gzip" if row.is_gzipped else ".bin")
    except Exception as error:
        logger.warning("The download %s could not be stored: %r", row, error)
        last_error = one_line(repr(error), _LONGEST_ERROR)
        row.finish(state=Work.State.FAILED, due_at=timezone.now(), last_error=last_error)
        return
    try:
        row.finish(file=name, size=size, stored_size=stored_size, challenge_state=challenge_state)
    except LeaseLost:
        files.discard(name)
        raise


def _write_content(row: StoredDownload, file: IO[bytes]) -> tuple[str, int]:
    """Write the download from one snapshot, and return the state that it shows and its unpacked size.

    The state is "" if it is unsure, so that the file is not reused. That is so if a deadline or an opening
    has passed during the build, or if the build has read a table that the state does not take in.
    """
    with snapshot(), unseen_tables() as unseen:
        challenge = Challenge.objects.get(pk=row.challenge_id)
        times_before = times_passed(challenge)
        challenge_state = state_of(challenge)
        content = offer(Results(challenge, **row.audience), row.path, QueryDict(row.query))
        size = _copy(content.chunks, file, gzipped=row.is_gzipped)
        if times_passed(challenge) != times_before:
            challenge_state = ""
    if unseen:
        logger.error("The download %s is not reused, since it reads %s.", row, ", ".join(sorted(unseen)))
        challenge_state = ""
    return challenge_state, size


def _copy(chunks: Iterable[bytes], file: IO[bytes], *, gzipped: bool) -> int:
    """Write the chunks to the temporary file, and return how many bytes they had before any compression.

    It raises if the temporary folder runs short of room, or the file outgrows the limit for all downloads.
    """
    compressor = zlib.compressobj(level=3, wbits=GZIP_FORMAT)
    size = 0
    require_room(tempfile.gettempdir())
    for chunk in chunks:
        size += len(chunk)
        file.write(compressor.compress(chunk) if gzipped else chunk)
        require_room(tempfile.gettempdir())
        if file.tell() > settings.PORTAL_DOWNLOADS_MB * MEGABYTE:
            raise PermanentFailure("It is larger than PORTAL_DOWNLOADS_MB.")
    if gzipped:
        file.write(compressor.flush())
    return size
