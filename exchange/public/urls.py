"""The addresses of the public hub, and of the organizer's pages and routes for it."""

from django.urls import path

from exchange.public import api, organizer_api, pages

organizer_pages = [
    path("hub/", pages.hub_page, name="run-hub"),
    path("hub/update/", pages.update_now, name="run-update-hub"),
    path("hub/bucket/", pages.add_copy, {"in_a_bucket": True}, name="run-add-bucket"),
    path("hub/folder/", pages.add_copy, {"in_a_bucket": False}, name="run-add-folder"),
    path("hub/copies/<int:id>/", pages.change_copy, name="run-change-copy"),
    path("hub/copies/<int:id>/remove/", pages.remove_copy, name="run-remove-copy"),
    path("hub/ids/", pages.choose_id, name="run-choose-id"),
    path("hub/ids/<int:id>/remove/", pages.remove_id, name="run-remove-id"),
]

_CHALLENGE = "challenges/<slug:slug>"
routes = [
    path(f"{_CHALLENGE}/hub/", api.HubList.as_view(), name="hub"),
    path(f"{_CHALLENGE}/hub/<path:path>", api.HubFileRoute.as_view(), name="hub-file"),
    path(f"{_CHALLENGE}/hub-copies/", organizer_api.CopyList.as_view(), name="hub-copies"),
    path(f"{_CHALLENGE}/hub-copies/<int:id>/", organizer_api.CopyDetail.as_view(), name="hub-copy"),
    path(f"{_CHALLENGE}/hub-ids/", organizer_api.ChosenIdList.as_view(), name="hub-ids"),
    path(f"{_CHALLENGE}/hub-ids/<int:id>/", organizer_api.ChosenIdDetail.as_view(), name="hub-id"),
]
