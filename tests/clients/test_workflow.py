"""The example of a GitHub workflow for a team's repository."""

import subprocess

from tests.support import require_program
from tools.site import ROOT

WORKFLOW = ROOT / "examples" / "github" / "submit-forecasts.yml"


def test_actionlint_accepts_it():
    done = subprocess.run([require_program("actionlint"), WORKFLOW], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
