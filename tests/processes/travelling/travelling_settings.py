"""The portal's settings with a clock that a test moves for all processes at once.

The file CLOCK has the seconds by which the clock is off, as one double.
"""

import datetime as dt
import mmap
import os
import struct
import time

from django.utils import timezone

from portal.settings import *  # noqa: F403

with open(os.environ["CLOCK"], "rb") as file:
    _offset = mmap.mmap(file.fileno(), 8, access=mmap.ACCESS_READ)
_real_time = time.time


def _time():
    return _real_time() + struct.unpack_from("d", _offset)[0]


time.time = _time
timezone.now = lambda: dt.datetime.fromtimestamp(_time(), dt.UTC)
