"""Each page, at phone width: no serious finding by axe, no sideways scrolling, no error, no other host."""

import pytest
from axe_playwright_python.sync_playwright import Axe

from challenges.editor.sections import SECTIONS
from formats.definitions.sections import PAGES
from tests.descriptions.documents import message

pytestmark = pytest.mark.processes
OPEN, FINISHED, RUN = (
    "/challenges/demo-open/",
    "/challenges/demo-finished/results/",
    "/admin/run/demo-finished/",
)
WEEKLY = "/challenges/demo-weekly/"
PATHS = {
    None: [
        "/",
        "/accounts/login/",
        "/accounts/signup/",
        "/accounts/password/reset/",
        "/accounts/resend/",
        "/accounts/confirm-email/old/",
        OPEN,
        *(f"{OPEN}{name}/" for name in PAGES[1:]),
        f"{OPEN}results/",
        f"{OPEN}results/map/",
        f"{OPEN}results/locations/5/",
        *(
            WEEKLY + path
            for path in (
                "",
                "target/",
                "results/forecasts/",
                "results/ensemble/",
                "results/?target=admissions&output_type=sample",
                "results/map/?target=ed+share",
                "results/locations/1/?target=trend",
            )
        ),
        *(
            FINISHED + path
            for path in (
                "",
                "breakdown/",
                "map/?layer=skill",
                "locations/",
                "locations/3/",
                "models/1/",
                "reports/",
            )
        ),
    ],
    "team@localhost": [
        "/",
        "/team/",
        "/team/members/",
        "/team/tokens/",
        "/accounts/email/",
        "/accounts/password/change/",
        "/accounts/2fa/",
        "/accounts/reauthenticate/",
        f"{OPEN}submit/",
        f"{OPEN}enroll/",
        f"{OPEN}data-request/",
    ],
    "organizer@localhost": [
        "/admin/",
        "/admin/new/",
        "/admin/new/copy/",
        "/admin/mail/add/",
        "/mail/1/",
        "/submissions/1/",
        "/descriptions/1/",
        "/enrollments/1/description/",
        "/enrollments/1/description/type/",
        "/admin/challenges/enrollment/",
        "/admin/core/auditentry/",
        *(f"/admin/run/demo-weekly/sources/{path}" for path in ("", "add/", "1/")),
        *(f"/admin/run/demo-weekly/ensembles/{path}" for path in ("", "new/", "ensemble/", "replay/")),
        *(
            RUN + path
            for path in (
                "",
                "teams/",
                "enrollments/1/",
                "truth/",
                "exclusions/",
                "datasets/",
                "publishing/",
                "extension/",
                "enter/",
                "announce/",
                "results/",
                "setup/",
                "setup/questions/1/",
                "checklist/",
                "imports/",
                "look/",
                "invitations/",
            )
        ),
        *(f"{RUN}setup/{section}/" for section in [*SECTIONS, "yaml"]),
    ],
}


def faults(page):
    results = Axe().run(page, options={"resultTypes": ["violations"]}).response
    found = [
        f"{rule['id']}: {rule['nodes'][0]['html'][:150]}"
        for rule in results["violations"]
        if rule["impact"] in ("serious", "critical")
    ]
    return found + ["scrolls sideways"] * page.evaluate("document.documentElement.scrollWidth > innerWidth")


@pytest.mark.parametrize("email", PATHS)
def test_pages_are_accessible_and_fit_a_phone(visit, email):
    visitor = visit(viewport={"width": 375, "height": 700})
    if email:
        visitor.sign_in(email)
    visitor.site.run("ingestmail", stdin=message().as_bytes())
    found = {}
    for path in PATHS[email]:
        assert visitor.page.goto(path).status == 200, path
        found[path] = faults(visitor.page)
    if not email:
        visitor.follow("Round")
        found["report"] = faults(visitor.page)
    assert {path: listed for path, listed in found.items() if listed} == {}


def test_the_error_page_is_accessible(demo):
    site, browser = demo
    page = browser.new_page()
    assert page.goto(f"{site.url}/nothing/").status == 404
    assert faults(page) == []


def test_the_api_docs_work_under_the_content_security_policy(visit):
    page = visit().page
    page.goto("/api/v1/docs/")
    page.get_by_text("List challenges").click()
    page.get_by_role("button", name="Try it out").click()
    with page.expect_response("**/api/v1/challenges/") as answer:
        page.get_by_role("button", name="Execute").click()
    assert answer.value.ok
