"""What the scripts make of a second press. The test stands in for the server, and answers when it likes."""

from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

from django.conf import settings
from playwright.sync_api import expect

from tests.support import browser, require
from tools.chromium import chromium, chromium_path

ACCEPTED = '<div data-part="verdict">Accepted.</div>'


@contextmanager
def opened(*renderings):
    """Yield a page that loads the next rendering each time, and the list of its unanswered POSTs."""
    require(chromium_path(), "Chromium")
    pages, posts = iter(renderings), []

    def answer(route):
        path = urlsplit(route.request.url).path
        if route.request.method == "POST":
            posts.append(route)
        elif path.endswith(".js"):
            route.fulfill(path=Path(settings.STATICFILES_DIRS[0]) / path.removeprefix("/static/"))
        elif path == "/form":
            route.fulfill(content_type="text/html", body=next(pages), headers={"Cache-Control": "no-store"})
        else:
            route.fulfill(content_type="text/html", body="")

    with chromium() as program:
        page = program.new_page(base_url="http://localhost")
        page.route("**/*", answer)
        page.goto("/form")
        yield page, posts


def test_a_file_chosen_while_another_is_on_its_way_is_not_dropped(enrollment):
    with opened(browser(enrollment.team).get("/challenges/tiny/submit/").text) as (page, posts):
        current = page.locator(".round.current")

        def choose(name):
            current.locator("[type=file]").set_input_files({"name": name, "mimeType": "", "buffer": b"x"})

        def press(name):
            current.get_by_role("button", name=name).dblclick()

        def answer(number, name):
            for _ in range(250):
                if len(posts) < number:
                    page.wait_for_timeout(20)
            assert len(posts) == number
            assert f'filename="{name}"' in posts[-1].request.post_data
            assert 'name="action"\r\n\r\nsubmit' in posts[-1].request.post_data
            posts[-1].fulfill(body=ACCEPTED)

        choose("rough.csv")
        with page.expect_request("**/submit/**"):
            press("Check only")
        press("Upload")
        choose("better.csv")
        press("Upload")
        expect(current).to_contain_text("Sending rough.csv, and then better.csv")
        answer(2, "rough.csv")
        choose("best.csv")
        answer(3, "better.csv")
        expect(current).to_contain_text("best.csv, has not been sent")
        press("Upload")
        answer(4, "best.csv")
        expect(current.locator("[data-part=verdict]")).to_have_text("Accepted.")


def test_a_form_names_its_first_token_after_back_and_not_when_opened_afresh(owner):
    client = browser(owner)
    with opened(*(client.get("/team/tokens/").text for _ in range(3))) as (page, _):
        token = page.locator("main [name=csrfmiddlewaretoken]").input_value()
        page.goto("/elsewhere")
        page.go_back()
        expect(page.locator("[name=first_token]")).to_have_value(token)
        page.goto("/form")
        expect(page.locator("[name=first_token]")).to_have_count(0)
