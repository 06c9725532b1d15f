"""The cache of Pint's definitions may only ever cost time."""

import pytest

from packsorb.base import units


@pytest.mark.parametrize("fault", [None, "damaged", "unwritable"])
def test_units_convert_whatever_became_of_their_cache(tmp_path, monkeypatch, fault):
    monkeypatch.setenv("XDG_CACHE_HOME", "/dev/null" if fault == "unwritable" else str(tmp_path))
    units._registry.__wrapped__()
    kept = list(tmp_path.rglob("*.pickle"))
    assert bool(kept) == (fault != "unwritable")
    for path in kept * (fault == "damaged"):
        path.write_bytes(path.read_bytes()[:100])
    litre = units._registry.__wrapped__().Quantity(1, "L")
    assert litre.to_base_units().magnitude == pytest.approx(1e-3)
