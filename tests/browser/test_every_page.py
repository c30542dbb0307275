"""Each page, at phone width: no serious finding by axe, no sideways scrolling, no error, no other host."""

import pytest
from axe_playwright_python.sync_playwright import Axe

from challenges.editor.sections import SECTIONS
from formats.definitions.sections import PAGES
from tests.descriptions.documents import message
from tests.sources.stand_in import Reply, StandIn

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
        *(f"/admin/run/demo-weekly/{path}" for path in ("", "hub/bucket/", "hub/ids/", "webhooks/")),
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


def test_an_organizer_passes_results_on_and_another_site_reads_them(visit, demo):
    visitor = visit(viewport={"width": 375, "height": 700}).sign_in("organizer@localhost")
    page, (site, browser) = visitor.page, demo
    page.goto("/admin/run/demo-weekly/")
    visitor.follow("Set up a copy", "Keep a copy in a folder")
    visitor.press("Keep a copy there")
    assert (page.get_by_role("button", name="Update now").count(), faults(page)) == (1, [])

    with StandIn() as agency:
        visitor.follow("Webhooks")
        visitor.fill(Address=agency.serve("/hook", b""))
        visitor.press("Add the webhook")
        assert page.inner_text("#secret").startswith("whsec_")
        visitor.press("Send a test")
        page.get_by_text("The test was delivered.").wait_for()
        assert faults(page) == []
        visitor.follow("Delete it")
        visitor.press("Delete")

        feed = f"{site.url}/api/v1/challenges/demo-weekly/rounds/latest/feed/"
        page.goto(f"/admin/run/demo-weekly/rounds/{page.request.get(feed).json()['round']}/withhold/")
        visitor.fill(Location="Texas", Reason="Reporting has stopped")
        visitor.press("Withhold")
        assert faults(page) == []

        # This page has the organizer's cookie for the portal, since both are on 127.0.0.1.
        other = browser.new_context(storage_state=page.context.storage_state()).new_page()
        other.goto(agency.serve("/", Reply(b"<p>The agency", headers={"Content-Type": "text/html"})))
        read = "([url, options]) => fetch(url, options).then((answer) => answer.json(), () => 'blocked')"
        locations = {row["location"] for row in other.evaluate(read, [f"{feed}ensemble.json", {}])}
        assert ("Ohio" in locations, "Texas" in locations) == (True, False)
        signed_in = {"credentials": "include"}
        for path, options in (("", signed_in), ("webhooks/", signed_in), ("webhooks/", {})):
            assert (
                other.evaluate(read, [f"{site.url}/api/v1/challenges/demo-weekly/{path}", options])
                == "blocked"
            )
    visitor.press("Show it again")
