"""The page that lists what may have changed published results."""

from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse

from results.audience import Results
from results.changes import changes
from results.views.pages import render_results, results_page

_CHANGES_ON_A_PAGE = 100


@results_page
def changes_page(request: HttpRequest, results: Results) -> HttpResponse:
    """List the changes since results were first published, the latest first."""
    page = Paginator(changes(results), _CHANGES_ON_A_PAGE).get_page(request.GET.get("page"))
    return render_results(request, results, "changes", "Changes", page=page)
