from django.urls import path

from challenges.api import challenges as api
from challenges.api import datasets as data_api
from challenges.editor import views as editor
from challenges.views import invitations as team_pages
from challenges.views import looks as look_pages
from challenges.views import organizer
from challenges.views import public as views
from formats.definitions.sections import PAGES

pages = [
    *(
        path(f"challenges/<slug:slug>/{name}/", views.page, {"name": name}, f"challenge-{name}")
        for name in PAGES[1:]
    ),
    path("challenges/<slug:slug>/enroll/", views.enroll, name="enroll"),
    path("challenges/<slug:slug>/terms/accept/", views.accept_terms, name="accept-terms"),
    path("challenges/<slug:slug>/data-request/", views.data_request, name="data-request"),
    path("challenges/<slug:slug>/calendar.ics", views.calendar, name="calendar"),
    path("challenges/<slug:slug>/definition.yaml", views.definition, name="definition"),
    path("invitations/<str:key>/", team_pages.accept, name="invitation"),
    path("look/<slug:accent>.css", look_pages.stylesheet, name="accent"),
    path("look/images/<int:id>", look_pages.image, name="image"),
    path("admin/look/", look_pages.site_look, name="site-look"),
]

organizer_pages = [
    path("rounds/<str:round>/", organizer.move_deadline, name="run-deadline"),
    path("rounds/<str:round>/cancel/", organizer.cancel_round, name="run-cancel"),
    path("invitations/", team_pages.invite, name="run-invite"),
    path("invitations/<int:id>/withdraw/", team_pages.revoke, name="run-revoke-invitation"),
    path("enrollments/<int:id>/owner/", team_pages.new_owner, name="run-owner"),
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
    path("look/", look_pages.challenge_look, name="run-look"),
    path("setup/<slug:section>/", editor.edit_section, name="run-section"),
]

routes = [
    path("challenges/", api.ChallengeList.as_view(), name="challenges"),
    path("challenges/<slug:slug>/", api.ChallengeDetail.as_view(), name="challenge"),
    path("challenges/<slug:slug>/rounds/<str:round>/", api.RoundDetail.as_view(), name="round"),
    path("challenges/<slug:slug>/rounds/<str:round>/template.csv", api.Template.as_view(), name="template"),
    path(
        "challenges/<slug:slug>/rounds/<str:round>/extensions/", api.Extensions.as_view(), name="extensions"
    ),
    path("challenges/<slug:slug>/announcements/", api.Announcements.as_view(), name="announcements"),
    path("challenges/<slug:slug>/enrollments/", api.EnrollmentList.as_view(), name="enrollments"),
    path("enrollments/<int:id>/", api.EnrollmentDetail.as_view(), name="enrollment"),
    path("challenges/<slug:slug>/datasets/", data_api.DatasetList.as_view(), name="datasets"),
    path("datasets/<int:id>/file", data_api.DatasetFile.as_view(), name="dataset-file"),
    path("challenges/<slug:slug>/data-requests/", data_api.DataRequestList.as_view(), name="data-requests"),
    path("data-requests/<int:id>/", data_api.DataRequestDetail.as_view(), name="data-request"),
    path("data-requests/<int:id>/file", data_api.DataRequestFile.as_view(), name="data-request-file"),
]
