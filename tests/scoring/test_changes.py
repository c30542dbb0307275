"""The public list of changes finds its entries by the audit log's action texts."""

from pathlib import Path

from challenges.models import DataRequest, Enrollment
from descriptions.models import Description
from results import changes
from tools.site import ROOT

RECORDING = ("challenges", "descriptions", "exchange", "results", "scoring", "submissions")
# Actions built with f-strings: the text in the source, and the actions that it can produce.
COMPOSED = {
    'f"enrollment {status}"': [f"enrollment {status}" for status in Enrollment.Status],
    'f"description {status}"': [f"description {status}" for status in Description.Status],
    'f"data request {status}"': [f"data request {status}" for status in DataRequest.Status],
    'f"round {what}"': ["round cancelled", "round reinstated"],
    'f"role set to {role}"': [f"role set to {role}" for role in Enrollment.Role],
    'f"truth rolled back to version {': ["truth rolled back"],
}


def test_every_listed_action_is_one_that_the_portal_records():
    paths = {path for package in RECORDING for path in (ROOT / package).rglob("*.py")}
    source = "".join(path.read_text() for path in paths - {Path(changes.__file__)})
    composed = {action for text, actions in COMPOSED.items() if text in source for action in actions}
    listed = changes._OF_THE_CHALLENGE | changes._OF_A_MODEL
    assert [action for action in listed if f'"{action}"' not in source and action not in composed] == []
