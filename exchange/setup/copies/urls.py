"""The addresses of the pages that make and check a copy."""

from django.urls import URLPattern, path

from exchange.setup.copies import pages

new_challenge_pages = [
    path("admin/new/copy/", pages.from_copy, name="copy-challenge"),
]

organizer_pages: list[URLPattern] = []
