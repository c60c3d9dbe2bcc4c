from pathlib import Path

import pytest

import shirei
from gateway.openadr.profile import LinkProfile
from groundwork.config import load_toml
from groundwork.errors import InputError


def test_the_commented_example_states_the_defaults():
    example = Path(shirei.__file__).parent / "examples" / "profiles" / "link.toml"
    assert load_toml(example, LinkProfile) == LinkProfile()


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ('market_context = "http://a b/%"', "line 1: market_context: .* is not a URI"),
        ('[event]\nsignal_name = "SIMPLE"', "line 2: event.signal_name: an order is in kW"),
        ("[reports]\ngranularity_seconds = 45", "multiple of granularity_seconds"),
        ("[reports]\ngranularity_seconds = 420\nreport_back_seconds = 420", "30-minute slot"),
        ('[tls]\nsuites = ["AES"," "]', "printable"),
        ('[tls]\nsuites = ["TLS_NONE"]', "no TLS 1.2 suite TLS_NONE"),
        ('ven_ids = {a = "X", b = "X"}', "same venID"),
        ('path_prefix = "../a"', "path_prefix"),
    ],
)
def test_a_wrong_value_is_named(tmp_path, text, says):
    (path := tmp_path / "profile.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=says):
        load_toml(path, LinkProfile)
