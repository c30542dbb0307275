"""The process of a scratch portal. It answers its parent's calls, and ends when that closes the pipe."""

import os
import pickle
import sys
import traceback
from contextlib import suppress
from typing import IO, Any

import django
from django.conf import settings
from django.core.management import call_command
from django.utils import timezone

from exchange.rehearsal.scratch import clock, packing
from web.refusals import Refusal
from web.waiting import Room

# The site's uploads and pages come first.
_NICENESS = 10


def _set_up(values: dict[str, Any], packed: bytes) -> None:
    """Start Django with those settings, and with the packed data or else with empty tables."""
    if sys.platform != "win32":
        os.nice(_NICENESS)
    # This comes before any model is imported, since fields keep the function as their default.
    timezone.now = clock.now
    settings.configure(**values)
    django.setup()
    if packed:
        packing.unpack(packed)
    else:
        call_command("migrate", run_syncdb=True, verbosity=0, skip_checks=True)
    # No worker runs beside a request here, so none waits for one.
    room = Room()
    room.enter()
    room.close()


def _answer_calls(calls: IO[bytes], answers: IO[bytes]) -> None:
    """Set the portal up, and then answer each call with its result, a refusal's text, or a traceback."""
    _set_up(*pickle.load(calls))  # noqa: S301 (written by `processes`)
    while True:
        try:
            function, arguments = pickle.load(calls)  # noqa: S301 (written by `processes`)
        except EOFError:
            return
        try:
            answer = ("result", function(*arguments))
        except Refusal as refusal:
            answer = ("refusal", refusal.detail)
        except Exception:
            answer = ("error", traceback.format_exc())
        pickle.dump(answer, answers)
        answers.flush()


if __name__ == "__main__":
    _answers = sys.stdout.buffer
    sys.stdout = sys.stderr  # Whatever a library prints must not mix with the answers.
    with suppress(BrokenPipeError, EOFError, KeyboardInterrupt):  # The parent has gone, or is being stopped.
        _answer_calls(sys.stdin.buffer, _answers)
    os._exit(0)  # Nothing here is worth saving or tidying.
