"""The route that gives the scores of one submitted file."""

from drf_spectacular.utils import extend_schema
from rest_framework.request import Request
from rest_framework.response import Response

from challenges.access import organizes
from results.api.serializers import QUESTION, FileScores
from results.audience import Results
from results.boards.file_scores import score_file
from submissions.access import get_accepted
from web.api import Route


class SubmissionScores(Route):
    """The scores of an accepted file, for its team and for organizers."""

    @extend_schema(summary="The mean scores of one file alone", parameters=QUESTION, responses=FileScores)
    def get(self, request: Request, id: int) -> Response:
        """Answer with the file's mean scores for one question, against the current truth."""
        submission = get_accepted(request.user, id)
        challenge = submission.round.challenge
        results = Results(challenge, sees_all=organizes(request.user, challenge))
        scores = score_file(results, submission, request.GET)
        version = scores.truth_version
        return Response(
            {
                "truth_version": version.number if version else None,
                "n": scores.cell_count,
                "scores": scores.means,
            }
        )
