"""The addresses of downloads, the feed and the public hub, and of the pages that set up a challenge."""

from django.urls import path

from exchange import views
from exchange.feed import api as feed
from exchange.public import urls as public_hub
from exchange.rehearsal import urls as rehearsal
from exchange.setup import new
from exchange.setup import pages as setup_pages
from exchange.setup.copies import urls as copies
from exchange.setup.from_files import urls as from_files
from exchange.setup.idea import urls as idea

# These are served among the pages of results.
pages = [
    path("exports/<slug:what>.<slug:format>", views.export, name="export"),
    path("leaderboard.zip", views.audit, name="audit"),
]

new_challenge_pages = [
    *idea.new_challenge_pages,
    *from_files.new_challenge_pages,
    *copies.new_challenge_pages,
    path("admin/new/yaml/", new.from_definition, name="upload-challenge"),
]

organizer_pages = [
    path("checklist/", setup_pages.before_opening, name="run-checklist"),
    path("imports/", setup_pages.imports, name="run-imports"),
    path("delete/", setup_pages.delete, name="run-delete"),
    *copies.organizer_pages,
    *rehearsal.organizer_pages,
    *public_hub.organizer_pages,
]

_FEED = "challenges/<slug:slug>/rounds/<str:round>/feed/"
routes = [
    path(
        "challenges/<slug:slug>/exports/<slug:what>.<slug:extension>", views.Export.as_view(), name="export"
    ),
    path("challenges/<slug:slug>/leaderboard.zip", views.Audit.as_view(), name="audit"),
    path(_FEED, feed.FeedIndex.as_view(), name="feed"),
    path(f"{_FEED}<slug:what>.<slug:extension>", feed.FeedFile.as_view(), name="feed-file"),
    *public_hub.routes,
]
