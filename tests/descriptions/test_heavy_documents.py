"""Documents are read in the background, one at a time, within a limit on time and memory."""

import sys

import pytest
from django.utils import timezone

from core import limited
from core.locks import try_lock
from core.models import AuditEntry
from core.work import sweep
from descriptions import turns
from descriptions.mail import contents
from descriptions.models import Description, IncomingMail, Reading
from descriptions.reading import assess
from portal.closing import close_account
from tests.descriptions.documents import TEXT, docx_of_empty_paragraphs, message, pdf, pdf_with_figure
from tests.descriptions.test_mail import deliver
from tests.support import DESCRIPTION, api, browser, file, mail_to

needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="Only Linux limits a process's memory.")
# Too long to be read by the request that brings it.
LONG_TEXT = TEXT.replace("A negative", "word " * 3000 + "A negative")


def send(enrollment, *documents, query="", **fields):
    uploads = [file(data, f"document-{at}") for at, data in enumerate(documents)]
    path = f"/api/v1/enrollments/{enrollment.pk}/descriptions/{query}"
    return api(enrollment.team).post(path, {"file": uploads, **fields})


@pytest.fixture
def limited_calls(monkeypatch):
    """The names of the functions that are called in a limited process."""
    names = []
    call_limited = limited.call_limited

    def noting(function, *arguments):
        names.append(function.__name__)
        return call_limited(function, *arguments)

    monkeypatch.setattr(limited, "call_limited", noting)
    monkeypatch.setattr(contents, "call_limited", noting)
    return names


def test_a_script_gets_the_findings_of_a_document_in_its_answer(enrollment, owner):
    answer = send(enrollment, pdf(TEXT.replace("Variables", "")))
    assert answer.status_code == 201
    assert answer.json()["status"] == "incomplete"
    assert answer.json()["missing"] == ["variables"]
    assert not answer.json()["being_read"]
    assert len(mail_to(owner, "description")) == 1


def test_a_request_only_stores_a_document_and_its_time_of_arrival_counts(
    make_challenge, join, owner, workers, clock, limited_calls
):
    enrollment = join(make_challenge(eligibility={"description": "before_first_deadline"}), owner)
    workers.hold()
    receipt = send(enrollment, pdf(TEXT), query="?wait=0").json()
    assert receipt["being_read"]
    assert limited_calls == []
    assert mail_to(owner, "description") == []
    page = browser(owner).get(f"/enrollments/{enrollment.pk}/description/")
    assert "Being read" in page.text

    clock("2030-06-01T00:00Z")
    workers.release()
    later = api(owner).get(f"/api/v1/descriptions/{receipt['id']}/?wait=5").json()
    assert later["status"] == "accepted"
    assert later["problems"] == []
    assert Description.objects.get().met_first_deadline
    assert len(mail_to(owner, "description")) == 1


@pytest.mark.slow
def test_the_page_of_a_description_reloads_until_it_is_read(enrollment, owner, organizer, workers):
    workers.hold()
    sent = browser(owner).post(f"/enrollments/{enrollment.pk}/description/", {"file": file(pdf(TEXT))})
    assert "data-reload" in browser(owner).get(sent.url).text
    # A reload would wipe out a note that an organizer is typing.
    assert "Return it to the team" not in browser(organizer).get(sent.url).text
    workers.release()
    assert "data-reload" not in browser(owner).get(sent.url).text
    assert "Return it to the team" in browser(organizer).get(sent.url).text


def test_a_little_plain_text_needs_no_worker(enrollment, workers, limited_calls):
    workers.hold()
    assert send(enrollment, TEXT.encode()).json()["status"] == "accepted"
    assert limited_calls == []


@pytest.mark.parametrize(
    "fields",
    [
        {"text": LONG_TEXT},
        {"text": TEXT + "x\n" * 300},
        {**DESCRIPTION, "model_description": "word\0 " * 3000},
    ],
    ids=["long", "many lines", "typed"],
)
def test_much_text_is_read_within_the_limits_too(enrollment, limited_calls, fields):
    assert send(enrollment, **fields).json()["status"] == "accepted"
    assert limited_calls == ["_find_parts"]


def test_files_text_and_typed_answers_are_read_together(enrollment):
    document = pdf(TEXT.replace("Publications: None\n", "").replace("Team name: Owner\n", ""))
    answer = send(enrollment, document, text="Publications: Ours", team_name="Owner").json()
    assert answer["status"] == "accepted"
    assert answer["parts"]["publications"] == "Ours"


@needs_linux
def test_a_document_that_takes_too_much_memory_is_kept_for_an_organizer(enrollment, owner):
    document = docx_of_empty_paragraphs(9_000_000)
    answer = send(enrollment, document).json()
    assert answer["status"] == "needs_review"
    assert "more than 300 MB of memory" in answer["problems"][0]
    path = f"/api/v1/descriptions/{answer['id']}/attachments/{answer['attachments'][0]['id']}/"
    assert api(owner).get(path.removesuffix("/"), follow=True).getvalue() == document


@pytest.mark.slow
def test_a_document_that_takes_too_long_does_not_spoil_the_others(enrollment, monkeypatch):
    monkeypatch.setattr(limited, "PROCESSOR_SECONDS", 1)
    heavy = docx_of_empty_paragraphs(1_500_000)
    assert "more than 1 seconds" in send(enrollment, heavy).json()["problems"][0]
    assert send(enrollment, heavy, TEXT.encode()).json()["status"] == "accepted"


def test_a_description_with_a_vector_figure_is_accepted(enrollment):
    assert send(enrollment, pdf_with_figure(TEXT, 5000)).json()["status"] == "accepted"


def test_text_that_takes_too_long_is_kept_for_an_organizer(enrollment, monkeypatch):
    monkeypatch.setattr(limited, "CLOCK_SECONDS", 0.001)
    answer = send(enrollment, text=LONG_TEXT).json()
    assert answer["status"] == "needs_review"
    assert "could not be read: it takes more than" in answer["problems"][0]
    assert [attachment["name"] for attachment in answer["attachments"]] == ["message.txt"]


def test_many_files_share_one_limit_on_time(enrollment, monkeypatch, limited_calls):
    monkeypatch.setattr(assess, "_SECONDS_FOR_ALL_FILES", -1)
    assert "the files before it took too long" in send(enrollment, pdf(TEXT)).json()["problems"][0]
    assert limited_calls == []


def test_one_thing_is_read_at_a_time_and_no_team_holds_up_another(enrollment, other, join, monkeypatch):
    monkeypatch.setattr(limited, "call_limited", lambda function, *arguments: function(*arguments))
    others = join(enrollment.challenge, other)
    with try_lock(turns.LOCK):
        mail = deliver(message(enrollment.mail_address))
        ids = [send(row, pdf(TEXT), query="?wait=0").json()["id"] for row in [enrollment] * 3 + [others]]
    assert mail.status == "new"
    assert Reading.objects.count() == 4

    Reading.objects.get(description=ids[0]).wake()
    read = AuditEntry.objects.filter(action="description read").order_by("pk")
    assert [entry.team for entry in read] == [enrollment.team, other, enrollment.team, enrollment.team]
    assert IncomingMail.objects.get().status == "filed"


def test_a_decision_made_before_the_reading_stands(enrollment, owner, organizer, workers):
    workers.hold()
    id = send(enrollment, pdf(TEXT), query="?wait=0").json()["id"]
    api(organizer).patch(f"/api/v1/descriptions/{id}/", {"status": "returned", "note": "The wrong file."})
    workers.release()
    description = Description.objects.get()
    assert description.status == "returned"
    assert description.parts["team_name"] == "Owner"
    assert len(mail_to(owner, "description")) == 1


def test_nothing_is_read_for_an_account_that_has_closed(enrollment, owner, workers):
    workers.hold()
    send(enrollment, pdf(TEXT), query="?wait=0", team_leader="A private name")
    close_account(owner, owner)
    assert not Reading.objects.exists()
    workers.release()
    assert Description.objects.get().parts == {}


def test_a_document_that_keeps_killing_its_worker_goes_to_an_organizer(enrollment, owner, workers):
    workers.hold()
    send(enrollment, pdf(TEXT), query="?wait=0")
    Reading.objects.update(state="running", attempts=3, due_at=timezone.now())
    sweep()
    workers.release()
    description = Description.objects.get()
    assert description.status == "needs_review"
    assert description.problems == ["The portal failed to read it."]
    assert len(mail_to(owner, "description")) == 1


def test_a_mailed_document_is_read_once_however_often_it_is_assessed(enrollment, limited_calls):
    text = "Here it is.\n> An earlier message"
    deliver(message(enrollment.mail_address, text, subject="Re: Ours", attach=[("model.pdf", pdf(TEXT))]))
    assert Description.objects.get().status == "accepted"
    assert limited_calls == ["read_document"]


def test_a_large_message_is_taken_apart_within_the_limits_and_never_by_its_page(
    enrollment, owner, limited_calls
):
    mail = deliver(message(enrollment.mail_address, attach=[("figure.bin", bytes(200_000))]))
    assert "_take_apart" in limited_calls
    limited_calls.clear()
    page = browser(owner).get(f"/mail/{mail.pk}/").text
    assert "figure.bin" in page
    assert "negative binomial" in page
    assert "may hold more" not in page

    mail.row().update(preview={})  # As an earlier release left it.
    page = browser(owner).get(f"/mail/{mail.pk}/").text
    assert "negative binomial" in page
    assert "may hold more" in page
    assert limited_calls == []


def test_a_message_past_the_limits_goes_to_an_organizer(enrollment, monkeypatch):
    monkeypatch.setattr(limited, "CLOCK_SECONDS", 0.001)
    deliver(message(enrollment.mail_address, attach=[("figure.bin", bytes(200_000))]))
    description = Description.objects.get()
    assert description.status == "needs_review"
    assert description.problems[0].startswith("The message could not be read")


@pytest.mark.parametrize(("text", "status"), [(TEXT, "filed"), ("Hello.", "unmatched")], ids=["named", "not"])
def test_confirming_a_members_message_leaves_the_reading_to_the_background(
    enrollment, owner, workers, limited_calls, monkeypatch, text, status
):
    monkeypatch.setattr("descriptions.mail.views.wait_until", lambda *_: False)
    owner.members.create(name="A member", email="member@example.org")
    mail = deliver(message(text="Attached.", sender="member@example.org", attach=[("m.pdf", pdf(text))]))
    limited_calls.clear()
    workers.hold()
    form = {"enrollment": enrollment.pk, "purpose": "description"}
    assert "It is being read" in browser(owner).post(f"/mail/{mail.pk}/", form, follow=True).text
    assert limited_calls == []
    assert browser(owner).get(f"/mail/{mail.pk}/raw").status_code == 404
    workers.release()
    assert IncomingMail.objects.get().status == status
