import gzip
import zlib

import pytest

from gateway.openadr import wire
from gateway.openadr.backoff import Backoff
from gateway.openadr.errors import HttpRefusal, TooLarge

DATA = b"<a>text</a>" * 50


@pytest.mark.parametrize(
    ("offered", "chosen"),
    [
        ("", None),
        ("br", None),
        ("deflate, GZIP", "gzip"),
        ("gzip;q=0.0, deflate; q=0.5", "deflate"),
        ("*", "gzip"),
    ],
)
def test_choice_of_compression(offered, chosen):
    assert wire.choose_encoding(offered) == chosen


def test_compression_agrees_with_the_standard_library():
    assert (
        gzip.decompress(wire.compress(DATA, "gzip"))
        == zlib.decompress(wire.compress(DATA, "deflate"))
        == DATA
    )
    for encoding, packed in (
        ("gzip", gzip.compress(DATA, mtime=0)),
        ("deflate", zlib.compress(DATA)),
        ("deflate", zlib.compress(DATA, wbits=-15)),
    ):
        assert wire.decompress(packed, encoding, len(DATA)) == DATA
        with pytest.raises(TooLarge):
            wire.decompress(packed, encoding, len(DATA) - 1)


@pytest.mark.parametrize(
    ("data", "encoding"),
    [(gzip.compress(DATA, mtime=0)[:-4], "gzip"), (DATA, "gzip"), (b"", "deflate"), (DATA, "br")],
)
def test_what_cannot_be_decompressed_is_refused(data, encoding):
    with pytest.raises(HttpRefusal, match=encoding):
        wire.decompress(data, encoding, 10**4)


def test_backoff_doubles_up_to_its_cap_and_starts_over():
    backoff = Backoff(1, 5, seed=1)
    assert [backoff.failed() for _ in range(5)] == pytest.approx([1, 2, 4, 5, 5], rel=0.1)
    backoff.reset()
    assert backoff.failed() == pytest.approx(1, rel=0.1)
