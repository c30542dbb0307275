"""A board is worked out once for all who ask for it, and holds up nobody who asks for another."""

import threading
from concurrent.futures import ThreadPoolExecutor, wait

import pytest

from results.boards.kept_boards import kept_board

PATIENCE = 10


class SlowWork:
    """It stands for the work on a board, and ends when the test lets it."""

    def __init__(self):
        self.has_begun = threading.Event()
        self.may_end = threading.Event()

    def __call__(self):
        self.has_begun.set()
        assert self.may_end.wait(PATIENCE)
        return "slow board"


def test_a_second_request_gets_the_board_that_the_first_is_working_out():
    identity = object()
    work = SlowWork()
    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(kept_board, identity, work)
        assert work.has_begun.wait(PATIENCE)
        second = pool.submit(kept_board, identity, lambda: "the same work again")
        wait([second], timeout=0.1)
        work.may_end.set()
        assert (first.result(), second.result()) == ("slow board", "slow board")


def test_a_request_for_another_board_does_not_wait():
    work = SlowWork()
    with ThreadPoolExecutor(1) as pool:
        slow = pool.submit(kept_board, object(), work)
        assert work.has_begun.wait(PATIENCE)
        assert kept_board(object(), lambda: "other board") == "other board"
        work.may_end.set()
        assert slow.result() == "slow board"


def test_a_board_that_failed_is_tried_again():
    def fail():
        raise OSError("The storage does not answer.")

    identity = object()
    with pytest.raises(OSError, match="storage"):
        kept_board(identity, fail)
    assert kept_board(identity, lambda: "board") == "board"


def test_only_the_latest_boards_are_kept():
    oldest = object()
    kept_board(oldest, lambda: "first")
    for _ in range(50):
        kept_board(object(), lambda: "other")
    assert kept_board(oldest, lambda: "again") == "again"
