from django.urls import path

from teams import views

pages = [
    path("team/", views.profile, name="team"),
    path("team/members/", views.members, name="members"),
    path("team/tokens/", views.tokens, name="tokens"),
    path("team/tokens/<int:id>/revoke/", views.revoke_token, name="revoke-token"),
    path("accounts/resend/", views.resend_verification, name="resend-verification"),
]
