"""The page of a file that was checked without being submitted."""

from django.contrib.auth.decorators import login_required
from django.http import HttpRequest, HttpResponse
from django.views.decorators.cache import never_cache

from results.boards.practice import practice
from results.views.uploads import previews_of
from submissions import access
from submissions.judging import run_checks
from submissions.models import Check
from submissions.views import verdict_page


@never_cache
@login_required
def check_page(request: HttpRequest, id: int) -> HttpResponse:
    """Show a check's verdict. A file that would be accepted also gets charts and practice scores."""
    check = access.get_check(request.user, id)
    if check.status != Check.Status.ACCEPTED:
        return verdict_page(request, check)
    forecast = run_checks(check).forecast
    previews = previews_of(check.round, forecast)
    return verdict_page(request, check, practice=practice(check, forecast), own_views=previews)
