"""The addresses of the organizer's table of teams, and of the checklists in the API."""

from django.urls import path

from participation import views

organizer_pages = [
    path("teams/", views.teams, name="run-teams"),
    path("teams.csv", views.teams_csv, name="run-teams-csv"),
]

routes = [path("challenges/<slug:slug>/eligibility/", views.Eligibility.as_view(), name="eligibility")]
