"""The tag by which the Evaluation page, which `challenges` serves, gets what only this package knows."""

from django import template

from scoring.explaining import explain_scoring

register = template.Library()
register.simple_tag(explain_scoring)
