from decimal import Decimal

from gateway.points.probing import Known


def test_a_band_may_reach_below_zero_without_a_hint_but_an_output_gets_one():
    known = Known(rated_kw=Decimal(2000))
    assert known.usual("band_low_kw").low <= -2000 < known.usual("output_kw").low
