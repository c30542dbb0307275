"""The manifest of a public hub, for a request that waits for it."""

import time
from contextlib import suppress

from challenges.models import Challenge
from core import background
from exchange.public.contents import HubChanged, PublicHub
from exchange.public.manifest import Manifest
from exchange.public.updating import update_and_wait
from web.refusals import Refusal

# A request makes up to this many files itself, to learn their hashes. More are left to a worker.
_MOST_FILES_IN_A_REQUEST = 200
# A proxy may give up on a request that has had no byte for about two minutes.
_PATIENCE_SECONDS = 100


def current_manifest(challenge: Challenge) -> Manifest:
    """Return the manifest of the hub as it is now. Refuse with a 503 if it is not ready in time."""
    give_up_at = time.monotonic() + _PATIENCE_SECONDS
    has_waited = False
    while time.monotonic() < give_up_at:
        hub = PublicHub(challenge)
        unknown_count = sum(not hub.is_known(path) for path in hub.paths)
        if not unknown_count:
            return hub.manifest()
        if unknown_count <= _MOST_FILES_IN_A_REQUEST or has_waited or not background.is_running():
            with suppress(HubChanged):
                manifest = hub.manifest()
                hub.check()
                return manifest
            continue
        if not update_and_wait(challenge, give_up_at - time.monotonic()):
            break
        has_waited = True
    raise Refusal("hub_not_ready", "The list of the hub's files is still being made. Try again shortly.", 503)
