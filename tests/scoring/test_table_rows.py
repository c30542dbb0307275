"""The cells of the large tables, which are written without a template."""

import re

from tests.scoring.weekly import ONE
from tests.support import browser, publish
from web.table_rows import TableEntry, entries_as_html


def test_every_part_of_a_cell_stays_text():
    html = entries_as_html([TableEntry("<0.001", 'a"b', "c&d")])
    assert html == '<td class="number a&quot;b" data-sort="c&amp;d">&lt;0.001</td>'


def test_a_breakdown_shades_each_score_by_the_median_and_sorts_by_its_value(make_weekly, organizer):
    season = make_weekly(["Ohio"])
    for model, value in (("Near", 11), ("Middle", 14), ("Far", 22)):
        season.send(model, ONE, value)
    season.observe(10, 10)
    publish(organizer, "scores", "truth")
    page = browser().get("/challenges/tiny/results/breakdown/?by=round").text
    cells = re.findall(r'<th scope="row">(\w+)</th><td class="number (s\d)" data-sort="([\d.]+)">', page)
    found = {model: (shade, round(float(value), 9)) for model, shade, value in cells}
    assert [found["Near"], found["Middle"], found["Far"]] == [("s0", 1), ("s3", 4), ("s6", 12)]
