"""Which of a model's files for one round counts. It does not depend on the order in which they came."""

import io

import pandas as pd
import pytest

from exchange.importing.archives import import_archive
from submissions.counting import candidates
from submissions.models import Submission
from tests.hubs.hub import FIRST, MODEL, as_file, rows
from tests.support import FIRST as FIRST_MONTH
from tests.support import forecast

pytestmark = pytest.mark.usefixtures("workers", "clock")
CSV = f"{FIRST}-{MODEL}.csv"
PARQUET = f"{FIRST}-{MODEL}.parquet"
ODD = f"{FIRST}-{MODEL}_a.csv"
ODDER = f"{FIRST}-{MODEL}_b.csv"


def put(hub, name, scale):
    data = as_file(rows(scale=scale))
    if name.endswith(".parquet"):
        data = pd.read_csv(io.BytesIO(data), dtype=str, keep_default_na=False).to_parquet()
    return hub.add(data, name=name)


def remove(hub, name):
    del hub.files[f"model-output/{MODEL}/{name}"]
    (hub.folder / "model-output" / MODEL / name).unlink()


def counting():
    return candidates().first().file_name


@pytest.mark.parametrize("pair", [(PARQUET, CSV), (CSV, ODD), (ODD, ODDER), (CSV, f"old/{PARQUET}")])
@pytest.mark.parametrize("arrival", ["together", "first", "last"])
def test_the_same_file_counts_whenever_it_came(hub, pair, arrival):
    winner, loser = pair
    for name in (loser, winner) if arrival == "last" else pair:
        put(hub, name, scale=10 + pair.index(name))
        if arrival != "together":
            hub.run()
    outcome = hub.run()
    assert counting() == winner
    assert f"{winner} (not {loser.removeprefix('old/')})." in " ".join(outcome["notes"])
    assert Submission.objects.count() == 2


def test_a_change_to_the_other_file_does_not_make_it_count_until_the_first_has_gone(hub):
    put(put(hub, PARQUET, 10), CSV, 11).run()
    put(hub, CSV, 12).run()
    assert counting() == PARQUET
    remove(hub, PARQUET)
    hub.run()
    assert candidates().first().sha256 == Submission.objects.filter(file_name=CSV).latest("pk").sha256
    assert hub.run()["imported"] == 0


def test_a_choice_that_an_earlier_release_made_by_order_is_corrected(hub):
    put(put(hub, PARQUET, 10), CSV, 11).run()
    Submission.objects.update(received_at=candidates().first().received_at)
    assert counting() == CSV
    hub.run()
    assert counting() == PARQUET


def test_a_parquet_file_that_cannot_be_read_does_not_displace_the_csv(hub):
    outcome = put(hub, CSV, 10).add(b"%PDF", name=PARQUET).run()
    assert counting() == CSV
    assert "only one counts" not in " ".join(outcome["notes"])


def test_an_odd_name_does_not_displace_a_well_named_file_that_has_gone(hub):
    put(hub, CSV, 10).run()
    remove(hub, CSV)
    put(hub, ODD, 11).run()
    assert counting() == CSV


@pytest.mark.parametrize("suffixes", [("csv", "tsv"), ("tsv", "csv")])
def test_in_an_archive_the_last_by_name_counts_whenever_it_came(challenge, tmp_path, suffixes):
    folder = tmp_path / "archive"
    folder.mkdir()
    for seed, suffix in enumerate(suffixes):
        (folder / f"{FIRST_MONTH}_Owls.{suffix}").write_bytes(forecast(challenge, seed=seed))
        import_archive(challenge, folder)
    assert counting() == f"{FIRST_MONTH}_Owls.tsv"
