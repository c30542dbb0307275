"""Holding work back while many uploads come in, since their time of arrival meets the deadline."""

import time

# By request, when its body was last read.
_behind: dict[int, float] = {}
_STALLED, _LONGEST_GIVING_WAY = 0.5, 5
# Fewer bodies than this are taken in at once, whatever else is going on.
_CROWD = 4


def note_receiving(request: object, *, is_behind: bool) -> None:
    """For the server to say, after each read, whether more of the request is likely to be waiting."""
    if is_behind:
        _behind[id(request)] = time.monotonic()
    else:
        _behind.pop(id(request), None)


def give_way() -> None:
    """Pause, for some seconds at most, until the server has caught up. Call it before heavy work."""
    started = now = time.monotonic()
    while len(_behind) >= _CROWD and now - started < _LONGEST_GIVING_WAY:
        for key, read_at in _behind.copy().items():
            if now - read_at > _STALLED:  # Its sender has paused or gone.
                _behind.pop(key, None)
        time.sleep(0.02)
        now = time.monotonic()
