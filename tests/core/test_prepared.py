import datetime as dt

import pytest
from django.db.models import F, Q
from django.utils import timezone

from core.models import OutgoingMail
from core.prepared import prepared

pytestmark = pytest.mark.django_db


def mail(subject, **fields):
    return OutgoingMail.objects.create(to="a@example.org", subject=subject, **fields)


def test_a_prepared_query_is_built_once_and_sees_later_changes():
    built = []

    @prepared
    def about(subject):
        built.append(subject)
        return OutgoingMail.objects.filter(subject=subject)

    assert about("one") == []
    one, two = mail("one"), mail("two")
    assert (about("one"), about("two"), len(built)) == ([one], [two], 1)


def test_each_argument_goes_to_its_own_places_among_the_constants():
    @prepared
    def found(subject, body):
        return OutgoingMail.objects.filter(Q(body=body) | Q(last_error=body), attempts=1, subject=subject)

    wanted = [mail("a", body="b", attempts=1), mail("a", last_error="b", attempts=1)]
    mail("b", body="a", attempts=1), mail("a", body="b")
    assert found("a", "b") == wanted[::-1]


@pytest.mark.parametrize("text", ["%s", "100%", "' OR ''='", "é"])
def test_an_argument_stays_text(text):
    own, _ = mail(text), mail("other")
    assert prepared(lambda subject: OutgoingMail.objects.filter(subject=subject))(text) == [own]


def test_times_keep_their_zone_in_both_directions():
    now = timezone.now()
    mail("before", sent_at=now - dt.timedelta(seconds=1)), mail("now", sent_at=now)
    since = prepared(lambda moment: OutgoingMail.objects.filter(sent_at__gte=moment))
    assert [own.sent_at for own in since(now.astimezone(dt.timezone(dt.timedelta(hours=-7))))] == [now]


def test_related_rows_come_in_the_same_query(django_assert_num_queries):
    first = mail("first", sent_at=timezone.now())
    second = mail("second", about=first)
    with_about = prepared(lambda id: OutgoingMail.objects.filter(pk=id).select_related("about"))
    with django_assert_num_queries(2):
        ((one,), (two,)) = with_about(first.pk), with_about(second.pk)
        assert (one.about, two.subject, two.about.subject) == (None, "second", "first")
        assert two.about.sent_at == first.sent_at


def test_a_field_that_was_left_out_is_fetched_when_it_is_read():
    own = mail("one", body="text")
    (found,) = prepared(lambda id: OutgoingMail.objects.filter(pk=id).only("attempts", "subject"))(own.pk)
    assert "body" in found.get_deferred_fields()
    assert (found.subject, found.attempts, found.body) == ("one", 0, "text")


def test_what_would_give_wrong_rows_is_refused():
    with pytest.raises(TypeError, match="None"):
        prepared(lambda key: OutgoingMail.objects.filter(key=key))(None)
    every = OutgoingMail.objects
    for rows in (every.annotate(other=F("to")), every.values("id"), every.select_for_update()):
        with pytest.raises(TypeError, match="plain rows"):
            prepared(rows.all)()
