"""The few facts about a submission that results need."""

from dataclasses import dataclass, fields

from django.urls import reverse

from challenges.models import Round
from core import files
from formats.forecasts import Forecast
from formats.packing import DamagedArrays
from submissions.models import Submission, hindsight_mark, read_stored


@dataclass(slots=True)
class CountedFile:
    """A submission that counts. Each field means what that of `Submission` does.

    Every page of a hub's results reads thousands. To make a `Submission` of each would take half of its time.
    """

    pk: int
    round: Round
    origin: str
    matrix: str
    matrix_digest: str
    cells: int | None
    is_incomplete: bool
    is_faulty: bool
    sent_after: list[str]

    def get_absolute_url(self) -> str:
        """Return the address of the submission's page."""
        return reverse("submission", args=[self.pk])

    @property
    def hindsight(self) -> str:
        """Return the mark of a file that arrived after results of its round were public, or ""."""
        return hindsight_mark(self.sent_after)

    def forecast(self) -> Forecast:
        """Load the accepted forecast. A lost or damaged matrix is rebuilt from the original file.

        A rebuilt matrix is stored. It raises `FileLost` if the original no longer gives the accepted
        forecast.
        """
        try:
            return read_stored(files.load(self.matrix), self.round)
        except (files.FileLost, DamagedArrays):
            return self._forecast_from_its_submission()

    def _forecast_from_its_submission(self) -> Forecast:
        """Have the submission rebuild its lost matrix, unless another process has done so by now."""
        submission = Submission.objects.get(pk=self.pk)
        submission.round = self.round
        forecast = submission.forecast()
        self.matrix = submission.matrix
        return forecast


# These are the names of the fields after `pk` and `round`, in their order.
FACTS = tuple(field.name for field in fields(CountedFile))[2:]
