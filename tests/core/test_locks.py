import pytest

from core.locks import is_locked, try_lock
from core.models import Lock
from tools.servers import eventually


def is_free(name="job"):
    with try_lock(name) as is_mine:
        return is_mine


def test_a_lock_has_one_holder_and_is_free_again_after_an_error(workers):
    with pytest.raises(ValueError), try_lock("job"):
        assert (is_free(), is_free("other job")) == (False, True)
        raise ValueError
    assert is_free()


def test_a_holder_keeps_renewing_its_lease(workers, settings):
    settings.PORTAL_LEASE_SECONDS = 0.2
    with try_lock("job"):
        first = Lock.objects.get().expires_at
        eventually(lambda: Lock.objects.get().expires_at > first)


@pytest.mark.parametrize("moment", ["2030-04-01T00:01Z", "2030-03-31T00:00Z"])
def test_a_lock_is_free_once_its_lease_is_over_or_the_clock_is_set_back(workers, clock, moment):
    with try_lock("job"):
        assert is_locked("job")
        clock(moment)
        assert not is_locked("job")
        assert is_free()
