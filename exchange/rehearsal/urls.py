"""The addresses of a rehearsal, among an organizer's pages."""

from django.urls import path

from exchange.rehearsal import pages

organizer_pages = [
    path("rehearsal/", pages.steps, name="run-rehearsal"),
    path("rehearsal/as/<path:path>", pages.scratch_page, name="run-rehearsal-page"),
]
