"""Names of stored results."""

import numpy as np

from packsorb.base.hashing import digest


def test_an_array_inside_a_key_counts_with_every_digit_of_every_entry():
    table, other = np.ones(5000), np.ones(5000)
    other[2500] += 1e-15
    assert digest(("isotherm", table)) == digest(("isotherm", table.copy()))
    assert digest(("isotherm", table)) != digest(("isotherm", other))
