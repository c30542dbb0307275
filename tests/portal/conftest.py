import types

import pytest
from django.utils import timezone

from challenges.looks import add_image
from challenges.participants import invitations
from challenges.participants.datasets import add_dataset
from descriptions.mail.intake import receive_mail
from descriptions.models import Description
from exchange.setup.drafts import drop_files
from exchange.setup.idea.counts_pages import keep_counts
from scoring import tasks
from teams.accounts import create_account
from tests.descriptions.documents import TEXT, message
from tests.sources.feeds import Feed
from tests.sources.stand_in import StandIn
from tests.support import (
    FIRST,
    PASSWORD,
    SECOND,
    api,
    at,
    browser,
    describe,
    file,
    forecast,
    load_truth,
    truth,
    upload,
)
from web.uploads import Upload
from webhooks.models import Delivery


@pytest.fixture
def owner(workers):
    """Its names are found nowhere else, so that a search for them finds leaks."""
    team = create_account("quokka@example.org", "Quokka Lab", password=PASSWORD)
    team.members.create(name="Quokka member", email="quokka.member@example.org")
    return team


@pytest.fixture
def season(challenge, owner, other, organizer, join, clock, settings):
    """One of everything. The first round has closed, and the second is open."""
    enrollment, others = join(challenge, owner, "Wombat"), join(challenge, other)
    submission = upload(owner, forecast(challenge), name="quokka.csv").json()["id"]
    upload(owner, forecast(challenge, seed=2), SECOND)
    upload(other, forecast(challenge, seed=1))
    describe(
        others, model_description="Like Wombat by the quokka  lab. Ask the-\nlead@example.\norg. Thanks."
    )
    mail, _ = receive_mail(
        message(enrollment.mail_address, TEXT.replace("Owner", owner.name), owner.email).as_bytes(),
        timezone.now(),
    )
    description = Description.objects.get(enrollment=enrollment)
    dataset = add_dataset(challenge, Upload("cases.csv", b"secret"), "Cases", "request", "", organizer)
    request = api(owner).post(at("data-requests/"), {"file": file(b"signed by Quokka")}).json()["id"]
    check = (
        api(owner).post(at(f"rounds/{FIRST}/checks/"), {"file": file(b"location,quokka\n1,2")}).json()["id"]
    )
    load_truth(organizer, truth(challenge))
    exclusion = api(organizer).post(at("exclusions/"), {"location": "1001", "reason": "A fault"}).json()["id"]
    batch = (
        browser(organizer).post("/admin/run/tiny/truth/", {"file": file(truth(challenge))}).url.split("/")[-2]
    )
    add_image(challenge, Upload("logo.png", b"\x89PNG\r\n"), is_logo=True)
    drop = drop_files([Upload("template.csv", forecast(challenge))], organizer)
    counts = keep_counts(Upload("counts.csv", truth(challenge)), organizer)
    with StandIn() as agency:
        settings.PORTAL_PRIVATE_HOSTS = [agency.host]
        hook = {"url": agency.serve("/hook", b""), "events": ["truth.held"]}
        webhook = api(organizer).post(at("webhooks/"), hook, format="json").json()["id"]
        held = Feed(organizer, challenge, agency).run(b"<html>Closed</html>")
    settings.PORTAL_PRIVATE_HOSTS = []
    clock("2030-05-10T00:00Z")
    invitations.invite(challenge, ["invited@example.org"], organizer, "Come")
    tasks.refresh()

    def created(path, **fields):
        return api(organizer).post(at(path), fields).json()["id"]

    return types.SimpleNamespace(
        challenge=challenge,
        enrollment=enrollment.pk,
        others=others.pk,
        submission=submission,
        description=description.pk,
        mail=mail.pk,
        attachment=description.attachments.get().pk,
        dataset=dataset.pk,
        request=request,
        check=check,
        exclusion=exclusion,
        ensemble=api(organizer)
        .post(at("ensembles/"), {"name": "Pool", "method": "linear_pool"})
        .json()["id"],
        selection=api(organizer).post(at("selections/"), {"name": "Spring", "to": SECOND}).json()["id"],
        batch=batch,
        withholding=created(f"rounds/{FIRST}/withheld/", location="Virginia-Bedford", reason="Too few"),
        copy=created("hub-copies/", location="tiny"),
        chosen_id=created("hub-ids/", model="ensemble", model_id="Agency-ensemble"),
        webhook=webhook,
        delivery=Delivery.objects.get().pk,
        source=held["source"],
        source_run=held["id"],
        image=challenge.images.get().pk,
        drop=drop.pk,
        counts=counts.pk,
        invitation=challenge.invitations.get().pk,
        invitation_key=invitations.key_of(challenge.invitations.get()),
        token=owner.tokens.first().pk,
        truth_file=challenge.truth_files.first().pk,
    )
