"""Fields that the site's script shows only for some answers. The page is loaded without a server."""

from django.contrib.staticfiles import finders

from tests.support import browser, require
from tools.chromium import chromium, chromium_path


def test_the_day_on_which_weeks_end_is_asked_only_for_weeks(organizer):
    require(chromium_path(), "Chromium")
    html = browser(organizer).get("/admin/new/idea/").text
    with chromium() as program:
        page = program.new_page()
        page.set_content(html)
        page.add_script_tag(path=finders.find("portal/site.js"))
        shown = [page.get_by_label("Weeks end on").is_visible()]
        page.get_by_label("By month").check()
        shown.append(page.get_by_label("Weeks end on").is_visible())
    assert shown == [True, False]
