"""The addresses of the pages and API routes for descriptions and mail."""

from django.urls import path

from descriptions import api, views
from descriptions.mail import views as mail_views

pages = [
    path("enrollments/<int:id>/description/", views.describe, name="describe"),
    path("enrollments/<int:id>/description/type/", views.describe, {"typed": True}, "type-description"),
    path("descriptions/<int:id>/", views.description, name="description"),
    path("descriptions/<int:id>/move/", views.move, name="move-description"),
    path("mail/<int:id>/", mail_views.message, name="message"),
    path("mail/<int:id>/dismiss/", mail_views.dismiss, name="dismiss-message"),
    path("mail/<int:id>/raw", mail_views.raw, name="raw-message"),
    path("admin/mail/add/", mail_views.add_message, name="add-message"),
]

routes = [
    path("enrollments/<int:id>/descriptions/", api.DescriptionList.as_view(), name="descriptions"),
    path("descriptions/<int:id>/", api.DescriptionDetail.as_view(), name="description"),
    path(
        "descriptions/<int:id>/attachments/<int:attachment>", api.AttachmentFile.as_view(), name="attachment"
    ),
    path("challenges/<slug:slug>/description-form", api.BlankForm.as_view(), name="blank-form"),
]
