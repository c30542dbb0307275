"""The latest boards that this process has worked out. A hub's takes about a second."""

import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import lru_cache

from scoring.boards import Board

_BOARDS_KEPT = 12


@dataclass
class _Place:
    """The place of one board among those that are kept, with the lock under which it is worked out."""

    lock: threading.Lock = field(default_factory=threading.Lock)
    board: Board | None = None


@lru_cache(maxsize=_BOARDS_KEPT)
def _place_for(identity: Hashable) -> _Place:
    """Return the place of the board with that identity. A new one pushes out the least recently used."""
    return _Place()


def kept_board(identity: Hashable, work_out: Callable[[], Board]) -> Board:
    """Return the board with that identity, and work it out if it is not kept.

    Requests for the same board wait for the first of them. Those for other boards do not wait.
    """
    place = _place_for(identity)
    with place.lock:
        if place.board is None:
            place.board = work_out()
        return place.board
