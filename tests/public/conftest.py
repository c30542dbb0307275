import pytest

from tests.public.live import Live
from tests.sources.conftest import agency, names, stand_in_ports  # noqa: F401


@pytest.fixture
def live(organizer, clock, settings):
    return Live(organizer, clock, settings.PORTAL_COPIES_DIR)
