"""The public copy of the large hub: writing it first, and updating it after one round."""

import shutil
from collections.abc import Callable
from functools import partial

from benchmarks.measuring import Table, seconds_taken
from benchmarks.memory import PeakOfChildren
from tools.site import Site

_PUBLISH = """
from challenges.edits.publishing import set_switches
from challenges.models import Challenge
from scoring.runs.evaluation import evaluate_now
challenge = Challenge.objects.get()
set_switches(challenge, None, forecasts_published=True, scores_published=True, truth_published=True)
evaluate_now(challenge)
"""
# This prints a row for some seconds, against a target in H.
AddRow = Callable[[str, float, float], None]


class PublishedTwin:
    """A copy of a stopped site with everything published, so that the site's own ensembles stay unissued."""

    def __init__(self, site: Site, slug: str) -> None:
        self.site = Site(site.folder / "twin")
        shutil.copytree(site.folder / "data", self.site.folder / "data")
        self.site.run("shell", "--no-imports", "-c", _PUBLISH)
        self._folder = self.site.folder / "public"
        self._export = partial(self.site.run, "exporthub", slug, self._folder, "--public")

    def measure_first_copy(self, table: Table, add_in_h: AddRow) -> None:
        """Write the public hub into an empty folder, and add its time and memory to the table."""
        with PeakOfChildren() as memory:
            add_in_h("exporthub --public, the first copy", seconds_taken(self._export), 8)
        table.add("  peak memory", memory.peak / 1e6, 1000, "MB")

    def measure_update(self, round_id: str, add_in_h: AddRow) -> None:
        """Update the copy once the twin has that further round, and add the time to the table."""
        add_in_h("exporthub --public, after one more round", seconds_taken(self._export), 0.5)
        assert (self._folder / f"model-output/portal-ensemble/{round_id}-portal-ensemble.parquet").exists()
