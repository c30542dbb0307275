"""The addresses of the pages and API routes for webhooks."""

from django.urls import path

from webhooks import api, pages

organizer_pages = [
    path("webhooks/", pages.webhook_list, name="run-webhooks"),
    path("webhooks/<int:id>/", pages.webhook_page, name="run-webhook"),
    path("webhooks/<int:id>/test/", pages.send_test, name="run-test-webhook"),
    path("webhooks/<int:id>/delete/", pages.delete, name="run-delete-webhook"),
    path("webhooks/<int:id>/deliveries/<int:delivery>/", pages.send_again, name="run-send-again"),
]

_WEBHOOKS = "challenges/<slug:slug>/webhooks/"
routes = [
    path(_WEBHOOKS, api.WebhookList.as_view(), name="webhooks"),
    path(f"{_WEBHOOKS}<int:id>/", api.WebhookDetail.as_view(), name="webhook"),
    path(f"{_WEBHOOKS}<int:id>/test/", api.SendTest.as_view(), name="test-webhook"),
    path(f"{_WEBHOOKS}<int:id>/deliveries/", api.DeliveryList.as_view(), name="deliveries"),
]
