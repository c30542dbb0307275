"""Large files are read from storage a part at a time."""

import random

import pytest

from core import files, s3
from core.downloads import CHUNK_BYTES, original_download
from exchange.models import StoredDownload
from tests.core.test_s3 import bucket, use_storage  # noqa: F401
from tests.downloads.fetching import PATHS, afresh, fetch
from tests.support import body


@pytest.mark.parametrize("size", [0, 10, CHUNK_BYTES, 3 * CHUNK_BYTES + 1])
def test_an_original_comes_back_whole(workers, size):
    data = random.Random(1).randbytes(size)
    response = original_download("a.bin", files.store_original("datasets", data), size)
    assert response.streaming == (size >= CHUNK_BYTES)
    assert body(response) == data


def test_a_lost_original_is_refused_before_the_answer_begins(workers):
    with pytest.raises(files.FileLost):
        original_download("a.bin", "datasets/gone.zst")


def test_from_s3_only_the_part_that_is_being_sent_is_fetched(workers, bucket):  # noqa: F811
    data = random.Random(1).randbytes(6 * s3._RANGE_BYTES)
    name = files.store_original("datasets", data)
    asked = []
    bucket.denies = asked.append
    response = original_download("a.bin", name)
    requests_at_first = len(asked)
    assert body(response) == data
    assert len(asked) >= requests_at_first + 5


def test_downloads_are_stored_in_s3_and_a_lost_one_is_built_again(
    workers,
    bucket,  # noqa: F811
    published,
    builds,
):
    for path in PATHS[-3:]:
        assert fetch(path) == fetch(path) == afresh(path)
    assert len(builds) == 3
    files.discard(*StoredDownload.objects.values_list("file", flat=True))
    assert fetch(PATHS[-1]) == afresh(PATHS[-1])
