"""What becomes of a form that is sent after its session has ended."""

from urllib.parse import parse_qs, urlsplit

from django.contrib import messages
from django.contrib.auth.views import redirect_to_login
from django.http import HttpRequest, HttpResponse
from django.utils.http import url_has_allowed_host_and_scheme

NOT_RECEIVED = "You had been signed out, so nothing was received. Sign in, and send it again."


def amended_if_signed_out(request: HttpRequest, response: HttpResponse) -> HttpResponse:
    """Return the response, amended if it sends a form's sender off to sign in.

    The sender is then told that the form did nothing, and the sign-in leads back to the page that had the
    form. The form's own address may take nothing but a POST, and so have no page to show.
    """
    is_form = request.method == "POST" and "X-Requested-With" not in request.headers
    destination = urlsplit(response.get("Location", ""))
    leads_back_here = parse_qs(destination.query).get("next") == [request.get_full_path()]
    if not is_form or not leads_back_here or request.user.is_authenticated:
        return response
    messages.warning(request, NOT_RECEIVED)
    referrer = request.headers.get("Referer", "")
    if not url_has_allowed_host_and_scheme(referrer, request.get_host()):
        return response
    page_of_form = urlsplit(referrer)._replace(scheme="", netloc="").geturl()
    return redirect_to_login(page_of_form, destination.path)
