"""Helpers change how long a job takes, and nothing else."""

import datetime as dt

import pytest
from django.utils import timezone

from core import spreading
from core.models import Part
from core.spreading import ON_OFFER, help_out, shareable, spread

done = []


@shareable
def double(number):
    done.append(number)
    if number < 0:
        raise ValueError("negative")
    return [2 * number]


@pytest.fixture
def run(workers, monkeypatch):
    def with_helper(helper, numbers=range(10)):
        done.clear()
        monkeypatch.setattr(spreading, "call_locally", lambda name, seconds: helper())
        return [value for (value,) in spread(double, ({"number": number} for number in numbers))]

    return with_helper


DOUBLES = list(range(0, 20, 2))


def test_parts_that_helpers_do_are_done_once_and_come_in_order(run):
    assert (run(help_out), done, Part.objects.count()) == (DOUBLES, list(range(10)), 0)


def test_a_job_that_nobody_helps_with_does_every_part_itself(run):
    assert (run(lambda: None), done, Part.objects.count()) == (DOUBLES, list(range(10)), 0)


def test_a_small_job_asks_for_no_help(run):
    assert run(lambda: pytest.fail("It asked."), range(ON_OFFER - 1)) == DOUBLES[: ON_OFFER - 1]


def test_while_a_dead_helper_holds_a_part_the_job_does_later_ones_and_then_takes_it_back(run):
    def take_the_first_and_die():
        soon = timezone.now() + dt.timedelta(seconds=0.5)
        Part.objects.filter(arguments='{"number": 0}', taken_until=None).update(taken_until=soon)

    assert run(take_the_first_and_die) == DOUBLES
    assert (done[0], sorted(done)) == (1, list(range(10)))


def test_an_error_in_a_helper_is_met_again_by_the_job_itself_and_leaves_nothing_on_offer(run):
    with pytest.raises(ValueError, match="negative"):
        run(help_out, [1, -1, *range(10)])
    assert (done.count(-1), Part.objects.count()) == (2, 0)


def test_a_helper_runs_only_functions_that_are_meant_for_it(workers):
    Part.objects.create(function="os.getpid", arguments="{}")
    help_out()
    assert Part.objects.get().result == ""


def test_the_parts_of_a_job_that_was_killed_go_after_a_day(run):
    Part.objects.create(function="gone", arguments="{}", offered_at=timezone.now() - dt.timedelta(days=2))
    run(help_out)
    assert not Part.objects.exists()
