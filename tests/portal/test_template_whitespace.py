"""The places where laying out a template could change what a reader sees."""

import re

from django.template import Context, Template
from django.template.loader import render_to_string

from tools.site import ROOT


def test_an_answer_has_only_the_line_breaks_that_its_author_typed():
    html = render_to_string("descriptions/answers.html", {"answers": [("Data", "One\nTwo")]})
    assert "<dd>One\nTwo</dd>" in html


def test_unindenting_keeps_words_apart_and_text_escaped():
    template = Template("{% filter unindent %}<b>1</b>\n  \n    <i>{{ name }}</i>{% endfilter %}")
    assert template.render(Context({"name": "<A>"})) == "<b>1</b>\n<i>&lt;A&gt;</i>"


def test_no_line_of_a_template_starts_with_punctuation():
    """The line break before it would show as a space."""
    templates = (ROOT / "templates").rglob("*.html")
    assert [path for path in templates if re.search(r"(?m)^\s*[,.;:)]", path.read_text("utf-8"))] == []
