from functools import partial

import pytest

from tests.public.conftest import live  # noqa: F401
from tests.sources.conftest import agency, names, stand_in_ports  # noqa: F401
from tests.webhooks.receiver import Receiver


@pytest.fixture
def listen(organizer, agency):  # noqa: F811
    return partial(Receiver, organizer, agency)
