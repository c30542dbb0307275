"""The addresses of the pages that make a copy, and that bring earlier or imported teams into a challenge."""

from django.urls import path

from challenges.views import handovers
from exchange.setup.copies import pages, teams

new_challenge_pages = [
    path("admin/new/copy/", pages.from_copy, name="copy-challenge"),
]

organizer_pages = [
    path("invitations/earlier/", teams.invite_again, name="run-invite-again"),
    path("invitations/owners/", handovers.hand_over, name="run-hand-over"),
]
