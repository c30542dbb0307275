import pytest

from challenges.edits.loading import update_challenge
from challenges.models import Download
from tests.support import api, at, browser, file, mail_to, tiny


def attach(organizer, access):
    dataset = api(organizer).post(
        at("datasets/"), {"title": "Cases", "access": access, "file": file(b"<script>", "cases.html")}
    )
    return f"/api/v1/datasets/{dataset.json()['id']}/file"


@pytest.mark.parametrize(
    ("access", "statuses"),
    [("open", [200] * 4), ("terms", [401, 403, 200, 200]), ("request", [401, 403, 403, 200])],
)
def test_downloads_are_checked_and_logged(enrollment, owner, outsider, organizer, access, statuses):
    path = attach(organizer, access)
    responses = [api(team).get(path) for team in (None, outsider, owner, organizer)]
    assert [response.status_code for response in responses] == statuses
    assert Download.objects.count() == statuses.count(200)
    assert (responses[-1]["Content-Type"], responses[-1]["Content-Disposition"]) == (
        "application/octet-stream",
        'attachment; filename="cases.html"',
    )


def test_a_signed_request_opens_the_data_once_it_is_accepted(enrollment, owner, organizer):
    path = attach(organizer, "request")
    request = api(owner).post(at("data-requests/"), {"file": file(b"signed", "request.pdf")}).json()
    review = f"/api/v1/data-requests/{request['id']}/"
    assert api(owner).patch(review, {"status": "accepted"}).status_code == 403
    assert api(organizer).patch(review, {"status": "returned"}).json()["code"] == "reason_required"
    assert api(owner).get(path).json()["code"] == "request_not_accepted"
    api(organizer).patch(review, {"status": "accepted"})
    assert api(owner).get(path).content == b"<script>"
    assert len(mail_to(owner, "data request")) == 2


def test_changed_terms_are_accepted_again_and_both_texts_are_kept(challenge, enrollment, owner, organizer):
    path = attach(organizer, "terms")
    update_challenge(challenge, tiny(terms={"data_use": "Stricter."}), organizer)
    assert api(owner).get(path).json()["code"] == "terms_not_accepted"
    browser(owner).post("/challenges/tiny/terms/accept/")
    assert api(owner).get(path).status_code == 200
    assert ["Stricter." in row.text for row in challenge.acceptances.order_by("pk")] == [False, True]
