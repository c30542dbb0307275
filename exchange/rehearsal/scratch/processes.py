"""Starting scratch portals, calling functions in them, and keeping the last one used for a little while."""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from django.apps import apps
from django.conf import settings
from django.utils.crypto import salted_hmac

from core import files
from exchange.rehearsal.scratch import packing
from web.refusals import invalid

T = TypeVar("T")

FOLDER = "rehearsals"
_LONGEST_CALL_SECONDS = 900
# Starting a process takes seconds, so one that has been used waits this long for the next page or step.
_IDLE_SECONDS = 120
_A_CENTURY_IN_SECONDS = 100 * 365 * 86400


class ScratchFailure(Exception):
    """A scratch portal's process has ended, or a call in it has raised something other than a refusal."""


def scratch_settings() -> dict[str, Any]:
    """Return the site's settings, with nothing that leads to its database, storage, queue or mail."""
    is_overridden = settings.is_overridden  # type: ignore[misc]
    names = [name for name in dir(settings) if name.isupper() and is_overridden(name)]
    chosen = {name: getattr(settings, name) for name in names}
    return chosen | {
        "DATABASES": {"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}},
        # The tables are made straight from the models, which is far quicker than migrating.
        "MIGRATION_MODULES": {app.label: None for app in apps.get_app_configs()},
        "STORAGES": settings.STORAGES | {"default": {"BACKEND": "django.core.files.storage.InMemoryStorage"}},
        "CACHES": {
            "default": settings.CACHES["default"]
            | {"BACKEND": "django.core.cache.backends.locmem.LocMemCache"}
        },
        "REDIS_URL": "",
        "IMAP_URL": "",
        "PORTAL_MAIL_SERVER": "",
        "PORTAL_MAIL_OAUTH": None,
        "EMAIL_BACKEND": "core.mail.OutboxBackend",
        "PORTAL_HEARTBEAT_FILE": "",
        # The site serves the static files, so they need not be listed for each page.
        "WHITENOISE_AUTOREFRESH": True,
        # What a scratch portal signs, such as an invitation, is worth nothing on the site.
        "SECRET_KEY": salted_hmac("rehearsal", "secret key", algorithm="sha256").hexdigest(),
        # A lease is renewed from another thread, which would not see a database in memory.
        "PORTAL_LEASE_SECONDS": 10 * _LONGEST_CALL_SECONDS,
        # The site has let the organizer in already, and the clock here leaps by months.
        "PORTAL_REQUIRE_2FA": False,
        "SECURE_SSL_REDIRECT": False,
        "ALLOWED_HOSTS": ["*"],
        "SESSION_COOKIE_AGE": _A_CENTURY_IN_SECONDS,
        "MESSAGE_STORAGE": "django.contrib.messages.storage.session.SessionStorage",
    }


class Scratch:
    """The process of a scratch portal. Only one thread uses it at a time."""

    def __init__(self, file: str) -> None:
        """Start a portal from the stored file with that name, or an empty one if the name is empty."""
        packed = files.load(file) if file else b""
        # This is the stored file that has what the portal has.
        self.file = file
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __package__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
        )
        # The first call reports a process that did not start.
        with suppress(OSError):
            self._send((scratch_settings(), packed))

    def _send(self, message: object) -> None:
        """Write a message to the process."""
        assert self._process.stdin
        pickle.dump(message, self._process.stdin)
        self._process.stdin.flush()

    def call(self, function: Callable[..., T], *arguments: Any) -> T:
        """Call a function in the scratch portal, and return its result. Arguments and result are pickled.

        A refusal there is one here. For any other failure, raise ScratchFailure.
        """
        assert self._process.stdout
        watchdog = _after(_LONGEST_CALL_SECONDS, self._process.kill)
        try:
            self._send((function, arguments))
            outcome, value = pickle.load(self._process.stdout)  # noqa: S301 (written by `__main__`)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise ScratchFailure("The rehearsal's process was stopped, or took too long.") from None
        finally:
            watchdog.cancel()
        if outcome == "refusal":
            raise invalid(value, "rehearsal_refused")
        if outcome == "error":
            raise ScratchFailure(value)
        result: T = value
        return result

    def save(self) -> str:
        """Store all that the portal has as a new file, and return its name."""
        self.file = files.store(FOLDER, self.call(packing.pack), ".zip")
        return self.file

    def is_alive(self) -> bool:
        """Tell whether the process still runs."""
        return self._process.poll() is None

    def close(self) -> None:
        """End the process, and with it whatever has not been saved."""
        self._process.kill()
        self._process.wait()
        for pipe in (self._process.stdin, self._process.stdout):
            assert pipe
            with suppress(OSError):
                pipe.close()


def _after(seconds: float, action: Callable[[], None]) -> threading.Timer:
    """Have the action called in so many seconds, unless this process has ended by then."""
    timer = threading.Timer(seconds, action)
    timer.daemon = True
    timer.start()
    return timer


class _Spare:
    """Keeps the scratch portal that was used last, until it has been idle for a while."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._kept: tuple[Scratch, threading.Timer] | None = None

    def take(self, file: str | None = None) -> Scratch | None:
        """Hand over the portal that is kept, if there is one. With `file`, it must have that file's data."""
        with self._lock:
            if self._kept is None:
                return None
            scratch, timer = self._kept
            if file not in (None, scratch.file):
                return None
            timer.cancel()
            self._kept = None
            return scratch

    def keep(self, scratch: Scratch) -> None:
        """Keep that portal, and end the one that was kept before."""
        with self._lock:
            earlier = self._kept
            self._kept = (scratch, _after(_IDLE_SECONDS, self.close))
        if earlier:
            earlier_scratch, timer = earlier
            timer.cancel()
            earlier_scratch.close()

    def close(self, file: str | None = None) -> None:
        """End the portal that is kept. With `file`, it must have that file's data."""
        if scratch := self.take(file):
            scratch.close()


spare = _Spare()


def using(file: str, action: Callable[[Scratch], T]) -> T:
    """Call the action with a scratch portal that has the stored file's data, and return its result.

    An action that changes the portal must `save` it. If the action fails, what it has changed is lost.
    """
    scratch = spare.take(file)
    if scratch and not scratch.is_alive():
        scratch.close()
        scratch = None
    scratch = scratch or Scratch(file)
    try:
        result = action(scratch)
    except BaseException:
        scratch.close()
        raise
    spare.keep(scratch)
    return result
