"""Finding a submission or a check for someone who may see it."""

from django.db.models import QuerySet

from challenges.access import first_or_404, owned_or_organized
from submissions.models import Check, Submission
from teams.accounts import Viewer, signed_in
from web.refusals import Refusal


def visible_submissions(viewer: Viewer) -> QuerySet[Submission]:
    """Return the submissions of the viewer's own team, and those of the challenges that it organizes."""
    submissions = Submission.objects.select_related("enrollment__team", "round")
    return owned_or_organized(submissions, viewer, "enrollment__")


def get_submission(viewer: Viewer, id: int) -> Submission:
    """Return the submission with that id, or refuse with a 404 if the viewer may not see it."""
    return first_or_404(visible_submissions(viewer), "submission", pk=id)


def get_accepted(viewer: Viewer, id: int) -> Submission:
    """Return the submission with that id, or refuse with a 404 unless it is visible and accepted."""
    submission = get_submission(viewer, id)
    if submission.status != Submission.Status.ACCEPTED:
        raise Refusal("not_accepted", f"The submission is {submission.status}, so it holds no forecast.", 404)
    return submission


def get_check(viewer: Viewer, id: int) -> Check:
    """Return the check with that id, or refuse with a 404 unless it is the viewer's own."""
    return first_or_404(Check.objects.filter(team=signed_in(viewer)), "check", pk=id)
