"""The addresses of the pages that make a draft from an idea, or from past counts."""

from django.urls import path

from challenges.editor import zones
from exchange.setup.idea import counts_pages, pages

new_challenge_pages = [
    path("admin/new/idea/", pages.from_idea, name="new-from-idea"),
    path("admin/new/counts/", counts_pages.drop_counts, name="new-from-counts"),
    path("admin/new/counts/<int:id>/", counts_pages.from_counts, name="counts-proposal"),
    path("zones/", zones.search, name="zone-search"),
]
