import pytest
from django.core.exceptions import ImproperlyConfigured

from portal import environment

SHAPES = {
    "DATABASE_URL": "postgres://portal:{}@localhost/portal",
    "REDIS_URL": "redis://:{}@localhost:6379/0",
    "EMAIL_URL": "smtp+tls://me%40example.org:{}@localhost:587",
    "IMAP_URL": "imaps://me@example.org:{}@localhost/INBOX",
    "STORAGE_URL": "s3://key:{}@bucket/prefix",
}


@pytest.fixture
def read(monkeypatch):
    def read(value, name="SOME_URL"):
        monkeypatch.setenv(name, value)
        return environment.url(name, [value.partition(":")[0]])

    return read


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize(
    "secret",
    [
        *("a/hunter2", "a#hunter2", "a?hunter2", "[hunter2", "hunter2%ff"),
        *("/hunter2", "12/hunter2", "12#hunter2", "12?hunter2", "12/a?hunter2", "p@ss/hunter2"),
    ],
)
def test_a_secret_that_breaks_its_url_gets_a_message_about_percent_encoding(read, name, secret):
    with pytest.raises(ImproperlyConfigured, match=rf"{name} must .*percent-encoding") as refusal:
        read(SHAPES[name].format(secret), name)
    assert "hunter2" not in str(refusal.value)
    assert refusal.value.__context__ is None


@pytest.mark.parametrize(
    "value",
    [
        "redis://:pass;word@localhost/0",
        "postgres://localhost/portal?password=pass#word",
        "imaps://me:secret@localhost/#shared/forecasts",
    ],
)
def test_other_characters_that_would_cut_a_url_short_are_refused(read, value):
    with pytest.raises(ImproperlyConfigured, match="percent-encoding"):
        read(value)


@pytest.mark.parametrize(
    "value",
    [
        "smtp://me@example.org:p@ss;w:rd%2F100%@localhost:587",
        "imaps://me:secret@imap.example.org/shared/desk@example.org?cafile=/home/me@work/ca.pem",
        "postgres://localhost:5432/portal?user=me@server",
        "postgres://me:secret@%2Fvar%2Frun%2Fpostgresql/portal",
        "postgres://me:secret@//cloudsql/project:region:instance/portal",
        "sqlite:////home/me@work/portal.sqlite3",
        "s3://bucket/me@work",
        "s3://key:secret@bucket/me@work",
        "redis://localhost/0;redis://localhost:6380/0",
    ],
)
def test_a_url_that_has_one_reading_is_taken_as_it_is(read, value):
    assert read(value) == value


def test_a_bad_port_is_named(read):
    with pytest.raises(ImproperlyConfigured, match="port"):
        read("redis://localhost:many/0")


def test_the_scheme_of_redis_may_be_in_upper_case(monkeypatch):
    monkeypatch.setenv("REDIS_URL", "REDIS://:Secret@localhost/0;Redis://localhost:6380/0")
    assert environment.redis() == "redis://:Secret@localhost/0;redis://localhost:6380/0"
