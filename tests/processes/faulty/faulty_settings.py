"""The portal's settings with a storage that stalls, fails or kills on cue.

A file in the folder FAULTS, named for an operation and a storage folder (as in `read-originals`),
says what happens then. A stalled process leaves `reached` there, holding its id.
With a file called `full-temporary-folder`, temporary files are on a device that has no room.
"""

import errno
import os
import signal
import tempfile
import time
from pathlib import Path

from django.core.files import temp

from portal.settings import *  # noqa: F403
from portal.settings import STORAGES

STORAGES["default"]["BACKEND"] = "faulty_settings.storage"


def _suffer(operation, name):
    cue = Path(os.environ["FAULTS"]) / f"{operation}-{name.split('/')[0]}"
    fault = cue.read_text() if cue.exists() else ""
    if fault == "full":
        raise OSError(errno.ENOSPC, "No space left on device")
    if fault == "die":
        os.kill(os.getpid(), signal.SIGKILL)
    if fault == "stall":
        cue.with_name("reached").write_text(str(os.getpid()))
        deadline = time.monotonic() + 120
        while cue.exists() and time.monotonic() < deadline:
            time.sleep(0.05)


def _full_on_cue(make):
    def made(*arguments, **options):
        file = make(*arguments, **options)
        if (Path(os.environ["FAULTS"]) / "full-temporary-folder").exists():
            with open("/dev/full", "r+b") as full:
                os.dup2(full.fileno(), file.fileno())
        return file

    return made


tempfile.TemporaryFile = _full_on_cue(tempfile.TemporaryFile)
temp.NamedTemporaryFile = _full_on_cue(temp.NamedTemporaryFile)


def storage(**options):
    from core.files import DurableFileSystemStorage

    class Faulty(DurableFileSystemStorage):
        def _save(self, name, content):
            _suffer("write", name)
            return super()._save(name, content)

        def _open(self, name, mode="rb"):
            _suffer("read", name)
            return super()._open(name, mode)

    return Faulty(**options)
