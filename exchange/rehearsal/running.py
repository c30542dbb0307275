"""Starting a rehearsal, playing its steps in the background, passing visits on to it, and ending it."""

import datetime as dt
import logging
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from django.core.files.storage import default_storage
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from challenges.models import Challenge
from core import files
from core.models import LeaseLost, PassingFailure, PermanentFailure
from exchange.rehearsal import script
from exchange.rehearsal.copying import copy_of, with_one_round
from exchange.rehearsal.models import Rehearsal
from exchange.rehearsal.scratch import processes
from exchange.rehearsal.scratch.browsing import Reply, Visit, browse
from exchange.rehearsal.scratch.processes import Scratch, ScratchFailure
from web.refusals import Refusal
from web.waiting import LONGEST_WAIT, announce, wait_until

logger = logging.getLogger(__name__)

# A rehearsal that nobody has used for this long is ended.
LASTS = dt.timedelta(hours=24)
_USED_AT_PRECISION = dt.timedelta(minutes=10)
# A file that no row names after this long never will be.
_GRACE = dt.timedelta(minutes=30)
# Each web process answers one visit at a time, so that visits cannot fill the machine with processes.
_visits = ThreadPoolExecutor(1, "rehearsal")


def rehearsal_of(challenge: Challenge) -> Rehearsal | None:
    """Return the challenge's rehearsal, or None if it has none, and note that it is in use."""
    rehearsal = Rehearsal.objects.filter(challenge=challenge).first()
    now = timezone.now()
    if rehearsal and now - rehearsal.used_at > _USED_AT_PRECISION:
        rehearsal.row().update(used_at=now)
    return rehearsal


def start(challenge: Challenge, round_id: str) -> Rehearsal:
    """Queue the first step of a rehearsal of that round. If the challenge has a rehearsal, return that."""
    with_one_round(challenge.definition, round_id)
    fields = {"round": round_id, "revision": challenge.revision}
    rehearsal, is_new = Rehearsal.objects.get_or_create(challenge=challenge, defaults=fields)
    if is_new:
        rehearsal.wake()
    return rehearsal


def advance(rehearsal: Rehearsal, position: int) -> None:
    """Queue the step at that position, if it is the next and none is being played. Otherwise, do nothing."""
    if position != len(rehearsal.scenes) or position >= len(script.STEPS):
        return
    now = timezone.now()
    # Each step gives a new file, so this finds no row if another request has had the step played already.
    at_rest = rehearsal.row().filter(file=rehearsal.file).exclude(state__in=Rehearsal.UNFINISHED)
    if at_rest.update(state=Rehearsal.State.WAITING, attempts=0, last_error="", due_at=now, queued_at=now):
        rehearsal.wake()


def play_next_step(rehearsal: Rehearsal) -> None:
    """Play the rehearsal's next step, and put the scratch portal's new file in place of the old one.

    An attempt that is killed or fails changes nothing, so the next one starts from the same file.
    """
    position = len(rehearsal.scenes)
    old_file = rehearsal.file

    def play(scratch: Scratch) -> tuple[dict[str, Any], str]:
        """Return the step's scene, and the name of the new file."""
        arguments = [] if position else [copy_of(rehearsal.challenge, rehearsal.round)]
        return scratch.call(script.play, position, *arguments), scratch.save()

    try:
        scene, new_file = processes.using(old_file, play)
    except files.StorageUnavailable:
        raise
    except Refusal as refusal:
        raise PermanentFailure(refusal.detail) from None
    except ScratchFailure as failure:
        logger.warning("A step of a rehearsal failed: %s", failure)
        raise PassingFailure(str(failure).strip().splitlines()[-1]) from None
    revision = rehearsal.revision if position else rehearsal.challenge.revision
    try:
        rehearsal.finish(file=new_file, scenes=[*rehearsal.scenes, scene], revision=revision)
    except LeaseLost:  # The rehearsal has been ended, or another worker has taken the step over.
        _discard(new_file)
        raise
    files.discard(old_file)


def pass_on(rehearsal: Rehearsal, visit: Visit) -> Reply:
    """Return the scratch portal's reply to the visit, and keep what a posted form has changed there.

    Refuse a form if the rehearsal has moved on meanwhile. The request gives up its place while it waits.
    """

    def answer(scratch: Scratch) -> tuple[Reply, str]:
        """Return the reply, and the name of the new file if a form was posted."""
        reply = scratch.call(browse, visit)
        return reply, "" if visit.form is None else scratch.save()

    future = _visits.submit(processes.using, rehearsal.file, answer)
    future.add_done_callback(lambda _: announce(future))
    if not wait_until(future.done, LONGEST_WAIT, future):
        future.cancel()  # If it has begun, `tidy` deletes any file that it stores.
        raise Refusal("rehearsal_busy", "The rehearsal is slow to answer. Try again shortly.", 503)
    try:
        reply, new_file = future.result()
    except files.FileLost:
        raise _moved_on() from None
    except ScratchFailure as failure:
        logger.warning("A page of a rehearsal failed: %s", failure)
        detail = "The rehearsal could not show this page. Try again, or end it and start another."
        raise Refusal("rehearsal_failed", detail, 503) from None
    if new_file:
        at_rest = rehearsal.row().filter(file=rehearsal.file).exclude(state__in=Rehearsal.UNFINISHED)
        if not at_rest.update(file=new_file):
            _discard(new_file)
            raise _moved_on()
        files.discard(rehearsal.file)
    return reply


def _moved_on() -> Refusal:
    """Return the refusal of a visit that a step, another form or the rehearsal's end has overtaken."""
    return Refusal("rehearsal_moved_on", "The rehearsal has moved on meanwhile. Reload its page.", 409)


@transaction.atomic
def end(rehearsals: QuerySet[Rehearsal]) -> None:
    """Delete the rehearsals with their files. A step that is being played keeps nothing."""
    for rehearsal in rehearsals.select_for_update():
        transaction.on_commit(partial(_discard, rehearsal.file))
        rehearsal.delete()


def _discard(file: str) -> None:
    """Delete a scratch portal's file, and end the idle process that has its data, if this one keeps it."""
    files.discard(file)
    processes.spare.close(file)


def tidy() -> None:
    """End the rehearsals that nobody uses, and delete the files that a killed process has left."""
    now = timezone.now()
    end(Rehearsal.objects.filter(used_at__lt=now - LASTS))
    old_files = _stored_before(now - _GRACE)
    files.discard(*old_files.difference(Rehearsal.objects.values_list("file", flat=True)))


def _stored_before(moment: dt.datetime) -> set[str]:
    """Return the names of the scratch portals' files that are older, or none if they cannot be listed."""
    try:
        _, base_names = default_storage.listdir(processes.FOLDER)
        names = [f"{processes.FOLDER}/{base_name}" for base_name in base_names]
        return {name for name in names if default_storage.get_modified_time(name) < moment}
    except Exception as error:  # There may be no such folder yet, and a bucket's key need not allow listing.
        logger.info("The files of rehearsals could not be listed: %r", error)
        return set()
