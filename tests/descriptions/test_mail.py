import pytest
from django.utils import timezone

from core.models import OutgoingMail
from descriptions.mail import intake
from descriptions.mail.intake import receive_mail
from descriptions.models import Description, IncomingMail
from tests.descriptions.documents import TEXT, message, pdf
from tests.support import DESCRIPTION, api, browser, describe, file, mail_to


def deliver(mail):
    stored, _ = receive_mail(mail if isinstance(mail, bytes) else mail.as_bytes(), timezone.now())
    return IncomingMail.objects.get(pk=stored.pk)


@pytest.mark.parametrize("way", ["plus-address", "subject"])
def test_a_reference_files_mail_from_anyone_and_the_reply_goes_to_the_registered_address(
    enrollment, owner, way
):
    marked = (
        {"to": enrollment.mail_address}
        if way == "plus-address"
        else {"subject": f"Fwd: Modèle [{enrollment.subject_code}]"}
    )
    deliver(message(sender="someone@example.net", text=TEXT.replace("Variables", ""), **marked))
    assert Description.objects.get().missing == ["variables"]
    assert "What is missing: Variables." in mail_to(owner, "incomplete")[0].body
    assert not OutgoingMail.objects.filter(to="someone@example.net").exists()


def test_a_message_delivered_twice_counts_once_and_is_kept_whole(enrollment, owner):
    raw = message(enrollment.mail_address).as_bytes()
    first, second = deliver(raw), deliver(b"Received: by another route\r\n" + raw.replace(b"\n", b"\r\n"))
    assert (first, Description.objects.count(), len(mail_to(owner, "description"))) == (second, 1, 1)
    assert browser(owner).get(f"/mail/{first.pk}/raw").content == raw


def test_a_known_address_waits_for_confirmation_and_its_arrival_counts(
    make_challenge, join, owner, other, clock
):
    enrollment = join(make_challenge(eligibility={"description": "before_first_deadline"}), owner)
    mail = deliver(message(Date="Mon, 1 Jan 2035 00:00:00 +0000"))
    assert (mail.status, Description.objects.count()) == ("unconfirmed", 0)
    assert f"/mail/{mail.pk}/" in mail_to(owner, "confirm")[0].body
    clock("2030-06-01T00:00Z")
    form = {"enrollment": enrollment.pk, "purpose": "description"}
    assert browser(other).post(f"/mail/{mail.pk}/", form).status_code == 404
    for _ in range(2):
        browser(owner).post(f"/mail/{mail.pk}/", form)
    filed = Description.objects.get()
    assert (filed.status, filed.received_at, filed.met_first_deadline) == ("accepted", mail.received_at, True)


def test_a_stranger_waits_in_the_organizers_queue_unanswered(enrollment, organizer):
    before = OutgoingMail.objects.count()
    mail = deliver(message(sender='"owner@example.org" <stranger@example.net>'))
    assert (mail.status, OutgoingMail.objects.count()) == ("unmatched", before)
    assert "stranger@example.net" in browser(organizer).get("/admin/").text
    browser(organizer).post(f"/mail/{mail.pk}/", {"enrollment": enrollment.pk, "purpose": "description"})
    assert Description.objects.get().status == "accepted"


@pytest.mark.parametrize(
    "headers",
    [
        {"Auto_Submitted": "auto-replied"},
        {"Return_Path": "<>"},
        {"sender": "MAILER-DAEMON@example.org"},
        {"subject": "Automatic reply: away"},
        {"Precedence": "bulk"},
    ],
)
def test_automatic_mail_is_kept_and_never_answered(enrollment, headers):
    before = OutgoingMail.objects.count()
    assert deliver(message(enrollment.mail_address, **headers)).status == "automatic"
    assert (OutgoingMail.objects.count(), Description.objects.count()) == (before, 0)


def html_only(to):
    mail = message(to)
    mail.set_content(TEXT.replace("\n", "<br>"), "html", charset="iso-8859-15")
    return mail


def forwarded(to):
    mail = message(to, "See below.")
    mail.add_attachment(message(text="Attached.", attach=[("model.pdf", pdf(TEXT))]))
    return mail


def wrongly_labelled(to):
    return f"To: {to}\nSubject: caf\xe9\nContent-Type: text/plain; charset=nonsense\n\n{TEXT}".encode(
        "cp1252"
    )


def without_its_boundary(to):
    return f"To: {to}\nContent-Type: multipart/mixed; boundary=lost\n\n{TEXT}".encode()


@pytest.mark.parametrize("make", [html_only, forwarded, wrongly_labelled, without_its_boundary])
def test_any_kind_of_body_is_read(enrollment, make):
    deliver(make(enrollment.mail_address))
    assert "Müller" in Description.objects.get(status="accepted").parts["model_description"]


def test_a_scan_goes_to_an_organizer_who_accepts_or_returns_it(enrollment, owner, organizer):
    deliver(message(enrollment.mail_address, "Attached.", attach=[("scan.pdf", pdf(""))]))
    description = Description.objects.get(status="needs_review")
    assert (
        api(owner).patch(f"/api/v1/descriptions/{description.pk}/", {"status": "accepted"}).status_code == 403
    )
    browser(organizer).post(
        description.get_absolute_url(), {"status": "returned", "note": "Page 2 is missing."}
    )
    assert "Page 2 is missing." in mail_to(owner, "returned")[0].body
    api(organizer).patch(f"/api/v1/descriptions/{description.pk}/", {"status": "accepted"})
    assert Description.objects.get().status == "accepted"


def test_a_message_that_breaks_the_reader_reaches_an_organizer_in_the_end(enrollment, monkeypatch):
    monkeypatch.setattr(intake, "read_contents", lambda raw: 1 / 0)
    mail = deliver(message(enrollment.mail_address))
    for _ in range(2):
        mail.row().update(due_at=timezone.now())
        mail.wake()
    assert Description.objects.get().status == "needs_review"


def test_a_question_or_a_forecast_is_shown_to_an_organizer(enrollment, owner):
    mail = deliver(
        message(enrollment.mail_address, "The site is slow.", attach=[("forecast.csv", b"location,value")])
    )
    assert mail.status == "unmatched"
    assert "none was submitted" in mail_to(owner, "gone to the organizers")[0].body


@pytest.mark.parametrize(
    ("subject", "name"), [("Our model", "Data_Request.pdf"), ("Model and data request", "signed.pdf")]
)
def test_a_signed_data_request_can_come_with_a_description(make_challenge, join, owner, subject, name):
    enrollment = join(make_challenge(eligibility={"data_request": True}), owner)
    deliver(
        message(
            enrollment.mail_address,
            "Both.",
            subject=subject,
            attach=[(name, pdf("")), ("model.pdf", pdf(TEXT))],
        )
    )
    assert (owner.data_requests.get().file_name, Description.objects.get().status) == (name, "accepted")


def test_the_admin_takes_an_eml_with_its_time_of_arrival(enrollment, organizer):
    form = {
        "file": file(message(enrollment.mail_address).as_bytes(), "m.eml"),
        "received_at": "2030-03-30T10:00",
    }
    browser(organizer).post("/admin/mail/add/", form)
    assert Description.objects.get().received_at.isoformat() == "2030-03-30T10:00:00+00:00"


def test_the_admin_asks_before_it_takes_a_time_of_arrival_from_last_year(enrollment, organizer):
    raw = message(enrollment.mail_address).as_bytes()
    for answer, filed in (({}, 0), ({"confirmed": "on"}, 1)):
        form = {"file": file(raw, "m.eml"), "received_at": "2029-03-30T10:00", **answer}
        browser(organizer).post("/admin/mail/add/", form)
        assert Description.objects.count() == filed


def test_a_description_can_be_typed_uploaded_or_posted_and_every_version_is_kept(enrollment, owner):
    path = f"/api/v1/enrollments/{enrollment.pk}/descriptions/"
    browser(owner).post(f"/enrollments/{enrollment.pk}/description/type/", DESCRIPTION)
    browser(owner).post(f"/enrollments/{enrollment.pk}/description/", {"file": file(pdf(TEXT), "d.pdf")})
    api(owner).post(path, {"file": file(TEXT.encode(), "d.txt")})
    api(owner).post(path, {"text": TEXT}, format="json")
    last = describe(enrollment, variables="")
    assert (last.status_code, last.json()["missing"]) == (201, ["variables"])
    assert [row["status"] for row in api(owner).get(path).json()["results"]] == ["incomplete"] + [
        "accepted"
    ] * 4


@pytest.mark.parametrize("style", ["marks", "header"])
def test_a_reply_that_only_quotes_an_older_description_waits_for_an_organizer(enrollment, style):
    marked = "On Monday, we wrote:\n" + "".join(f"> {line}\n" for line in TEXT.splitlines())
    quoted = marked if style == "marks" else f"From: Owner\nSent: Monday\nSubject: Ours\n\n{TEXT}"
    for question in ("Here it is.", "May we have two more days?"):
        reply = message(enrollment.mail_address, f"{question}\n\n{quoted}", subject="Re: Ours")
        receive_mail(reply.as_bytes(), timezone.now())
    assert [mail.status for mail in IncomingMail.objects.order_by("pk")] == ["filed", "unmatched"]
    assert Description.objects.filter(status="accepted").count() == 1


@pytest.mark.parametrize(
    ("text", "status"),
    [(TEXT, "unmatched"), ("Your ticket is open.", "automatic")],
    ids=["description", "other"],
)
def test_a_description_that_a_program_sent_waits_for_an_organizer_unanswered(enrollment, owner, text, status):
    sent, before = message(enrollment.mail_address, text), mail_to(owner)
    sent["Auto-Submitted"] = "auto-generated"
    receive_mail(sent.as_bytes(), timezone.now())
    assert (IncomingMail.objects.get().status, mail_to(owner)) == (status, before)


def test_a_reply_with_a_description_of_its_own_drops_what_it_quotes(enrollment):
    text = f"{TEXT}\nOn Monday, the portal wrote:\n> The organizers write: we suspect that it was copied."
    deliver(message(enrollment.mail_address, text, subject="Re: description returned"))
    assert Description.objects.get().status == "accepted"
    assert "suspect" not in str(Description.objects.get().parts)


def test_the_description_that_came_last_counts_although_the_clock_was_set_back(enrollment, clock):
    clock("2030-04-03T00:00Z")
    describe(enrollment, variables="While the clock was ahead")
    clock("2030-04-02T00:00Z")
    describe(enrollment, variables="Afterwards")
    assert enrollment.descriptions.first().parts["variables"] == "Afterwards"


def test_notices_from_while_the_clock_was_ahead_do_not_use_up_the_days_limit(enrollment, owner, clock):
    clock("2030-04-03T00:00Z")
    for _ in range(11):
        deliver(message())
    assert len(mail_to(owner, "confirm")) == 10
    clock("2030-04-02T00:00Z")
    deliver(message())
    assert len(mail_to(owner, "confirm")) == 11
