"""The addresses of the Submit page, the organizers' forms for files, and the API for uploads."""

from django.urls import path

from submissions import api, organizer, revoking_api, views

pages = [
    path("challenges/<slug:slug>/submit/", views.submit, name="submit"),
    path("challenges/<slug:slug>/submit/<str:round>/", views.upload, name="upload"),
    path("challenges/<slug:slug>/submit/<str:round>/withdraw/", views.withdraw, name="withdraw"),
    path("challenges/<slug:slug>/submit-several/", views.upload_several, name="upload-several"),
]

organizer_pages = [
    path("withdraw/", organizer.withdraw, name="run-withdraw"),
    path("extension/revoke/", organizer.revoke, name="run-revoke-extension"),
    path("enter/", organizer.enter, name="run-enter"),
    path("submissions/<int:id>/", organizer.admit, name="run-admit"),
]

routes = [
    path("challenges/<slug:slug>/rounds/<str:round>/submissions/", api.Submit.as_view(), name="submit"),
    path("challenges/<slug:slug>/rounds/<str:round>/withdraw/", api.Withdraw.as_view(), name="withdraw"),
    path(
        "challenges/<slug:slug>/rounds/<str:round>/extensions/revoke/",
        revoking_api.RevokeExtension.as_view(),
        name="revoke-extension",
    ),
    path("challenges/<slug:slug>/submissions/", api.SubmissionList.as_view(), name="submissions"),
    path("submissions/<int:id>/", api.SubmissionDetail.as_view(), name="submission"),
    path("submissions/<int:id>/forecast.json", api.OpenJson.as_view(), name="open-json"),
    path("submissions/<int:id>/original", api.Original.as_view(), name="original"),
    path("submissions/<int:id>/summary/", api.SubmissionSummary.as_view(), name="summary"),
    path("submissions/<int:id>/problems.csv", api.SubmissionProblems.as_view(), name="problems"),
    path("checks/<int:id>/problems.csv", api.CheckProblems.as_view(), name="check-problems"),
]
