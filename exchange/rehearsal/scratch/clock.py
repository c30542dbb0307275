"""A scratch portal's clock. It moves only when it is told to, so a rehearsed deadline never comes unasked."""

import datetime as dt

# Each reading is this much later than the one before, so that events keep their order.
_TICK = dt.timedelta(microseconds=10)
_time = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)


def now() -> dt.datetime:
    """Return the scratch portal's time."""
    move_to(_time + _TICK)
    return _time


def move_to(moment: dt.datetime) -> None:
    """Set the scratch portal's time."""
    global _time
    _time = moment.astimezone(dt.UTC)
