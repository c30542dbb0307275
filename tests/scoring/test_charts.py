"""What every chart has in common, whichever module of `web.charts` draws it."""

import datetime as dt
from xml.etree import ElementTree

import pytest
from django.template.loader import render_to_string

from formats.kinds.spreads import Spread
from web.charts.bars import bar_chart
from web.charts.chances import ChanceChart
from web.charts.fans import Fan, FanChart
from web.charts.lines import line_chart
from web.charts.maps import Area, Outlines, map_chart
from web.charts.rows import horizontal_bar_chart, interval_chart

NAME = 'A & "B" <i>'
DAY = dt.date(2030, 1, 5)
SQUARE = "M0 0h9v9H0z"
CHARTS = {
    "lines": line_chart(NAME, NAME, [NAME, "later"], [(NAME, [1, None])]),
    "bars": bar_chart(NAME, [NAME, "other"], [0.25, 0.75], observed_index=0),
    "intervals": interval_chart(NAME, NAME, [(NAME, [1, 2, 3, 4, 5], 6)]),
    "shares": horizontal_bar_chart(NAME, NAME, [(NAME, 0.5)]),
    "fans": FanChart(NAME, [DAY], str, {DAY: 3}, [Fan(NAME, {DAY: Spread(2, {50: (1, 4)})})]),
    "chances": ChanceChart(NAME, [DAY], str, [NAME, "other"], {NAME: {DAY: [0.25, 0.75]}}, {DAY: 0}),
    "map": map_chart(
        NAME, NAME, Outlines([SQUARE], "0 0 9 9"), [Area(SQUARE, "red", NAME, 0)], [("red", NAME)]
    ),
}
every_chart = pytest.mark.parametrize("chart", CHARTS.values(), ids=CHARTS)


@every_chart
def test_a_name_stays_text(chart):
    assert NAME in "".join(ElementTree.fromstring(chart.drawing).itertext())
    assert "<i>" not in render_to_string(chart.template, {"chart": chart})


@every_chart
def test_a_drawing_is_announced_by_its_title(chart):
    drawing = ElementTree.fromstring(chart.drawing)
    assert drawing.get("role") == "img"
    assert drawing.get("aria-label").endswith(NAME)


@every_chart
def test_a_drawing_needs_neither_a_stylesheet_nor_inline_styles_for_its_lines(chart):
    for element in ElementTree.fromstring(chart.drawing).iter():
        assert "style" not in element.attrib
        if element.tag.endswith("line"):
            assert element.get("stroke")
