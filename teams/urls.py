"""The addresses of a team's account pages."""

from django.urls import path, re_path

from teams import address_views, views

pages = [
    path("team/", views.profile, name="team"),
    path("team/members/", views.members, name="members"),
    path("team/tokens/", views.tokens, name="tokens"),
    path("team/tokens/<int:id>/revoke/", views.revoke_token, name="revoke-token"),
    path("team/tokens/review/", views.review_tokens, name="review-tokens"),
    path("accounts/email/", address_views.address, name="account_email"),
    re_path(
        r"^accounts/confirm-email/(?P<key>[-:\w]+)/$",
        address_views.confirm_address,
        name="account_confirm_email",
    ),
    path("accounts/signup/correct/", address_views.CorrectSignUp.as_view(), name="correct-sign-up"),
    path("accounts/resend/", views.resend_verification, name="resend-verification"),
]
