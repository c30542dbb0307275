import time
from itertools import count

import pytest

from formats.threads import in_threads


def test_results_come_in_order_whichever_is_ready_first():
    def slow_at_first(number):
        time.sleep(0.02 * (number == 0))
        return number

    assert list(in_threads(slow_at_first, range(20))) == list(range(20))


def test_only_a_few_items_are_taken_ahead():
    items = iter(range(100))
    assert next(in_threads(abs, items)) == 0
    assert next(items) < 10


def test_an_error_is_raised_in_the_place_of_its_result():
    results = in_threads(lambda number: 1 / (1 - number), count())
    assert next(results) == 1
    with pytest.raises(ZeroDivisionError):
        next(results)
