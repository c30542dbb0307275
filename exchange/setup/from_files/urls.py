"""The addresses of the pages that make a draft from dropped files."""

from django.urls import path

from exchange.setup.from_files import columns, pages

new_challenge_pages = [
    path("admin/new/", pages.from_files, name="new-challenge"),
    path("admin/new/<int:id>/", pages.proposal, name="proposal"),
    path("admin/new/<int:id>/columns/", columns.which_is_which, name="proposal-columns"),
]
