"""The addresses of this package: its pages, its organizers' pages and its routes in the API."""

from django.urls import path

from challenges.api import challenges as challenge_api
from challenges.api import datasets as dataset_api
from challenges.editor import views as editor
from challenges.views import invitations, looks, organizer, public
from formats.definitions.sections import PAGES

pages = [
    # The first of the pages is the front page, which an upper package serves.
    *(
        path(f"challenges/<slug:slug>/{name}/", public.page, {"name": name}, f"challenge-{name}")
        for name in PAGES[1:]
    ),
    path("challenges/<slug:slug>/enroll/", public.enroll, name="enroll"),
    path("challenges/<slug:slug>/terms/accept/", public.accept_terms, name="accept-terms"),
    path("challenges/<slug:slug>/data-request/", public.data_request, name="data-request"),
    path("challenges/<slug:slug>/calendar.ics", public.calendar, name="calendar"),
    path("challenges/<slug:slug>/definition.yaml", public.definition, name="definition"),
    path("invitations/<str:key>/", invitations.accept, name="invitation"),
    path("look/<slug:accent>.css", looks.stylesheet, name="accent"),
    path("look/images/<int:id>", looks.image, name="image"),
    path("admin/look/", looks.site_look, name="site-look"),
]

organizer_pages = [
    path("rounds/<str:round>/", organizer.move_deadline, name="run-deadline"),
    path("rounds/<str:round>/cancel/", organizer.cancel_round, name="run-cancel"),
    path("invitations/", invitations.invite, name="run-invite"),
    path("invitations/<int:id>/withdraw/", invitations.revoke, name="run-revoke-invitation"),
    path("enrollments/<int:id>/owner/", invitations.new_owner, name="run-owner"),
    path("registration/", organizer.move_registration, name="run-registration"),
    path("extension/", organizer.grant_extension, name="run-extension"),
    path("announce/", organizer.announce, name="run-announce"),
    path("publishing/", organizer.publishing, name="run-publishing"),
    path("enrollments/<int:id>/", organizer.edit_enrollment, name="run-enrollment"),
    path("enrollments/<int:id>/approve/", organizer.approve, name="run-approve"),
    path("datasets/", organizer.manage_datasets, name="run-datasets"),
    path("datasets/<int:id>/remove/", organizer.remove_dataset, name="run-remove-dataset"),
    path("data-requests/<int:id>/", organizer.review_data_request, name="run-data-request"),
    path("setup/", editor.setup, name="run-setup"),
    path("setup/yaml/", editor.edit_yaml, name="run-yaml"),
    path("setup/questions/<int:number>/", editor.edit_question, name="run-question"),
    path("look/", looks.challenge_look, name="run-look"),
    path("setup/<slug:section>/", editor.edit_section, name="run-section"),
]

routes = [
    path("challenges/", challenge_api.ChallengeList.as_view(), name="challenges"),
    path("challenges/<slug:slug>/", challenge_api.ChallengeDetail.as_view(), name="challenge"),
    path("challenges/<slug:slug>/rounds/<str:round>/", challenge_api.RoundDetail.as_view(), name="round"),
    path(
        "challenges/<slug:slug>/rounds/<str:round>/template.csv",
        challenge_api.Template.as_view(),
        name="template",
    ),
    path(
        "challenges/<slug:slug>/rounds/<str:round>/extensions/",
        challenge_api.Extensions.as_view(),
        name="extensions",
    ),
    path(
        "challenges/<slug:slug>/announcements/", challenge_api.Announcements.as_view(), name="announcements"
    ),
    path("challenges/<slug:slug>/enrollments/", challenge_api.EnrollmentList.as_view(), name="enrollments"),
    path("enrollments/<int:id>/", challenge_api.EnrollmentDetail.as_view(), name="enrollment"),
    path("challenges/<slug:slug>/datasets/", dataset_api.DatasetList.as_view(), name="datasets"),
    path("datasets/<int:id>/file", dataset_api.DatasetFile.as_view(), name="dataset-file"),
    path(
        "challenges/<slug:slug>/data-requests/", dataset_api.DataRequestList.as_view(), name="data-requests"
    ),
    path("data-requests/<int:id>/", dataset_api.DataRequestDetail.as_view(), name="data-request"),
    path("data-requests/<int:id>/file", dataset_api.DataRequestFile.as_view(), name="data-request-file"),
]
