"""The axisymmetric model, against exact moments and its own steady states."""

from mpi4py import MPI  # noqa: F401

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from packsorb.homogenization.columns.column_1d import Column1D
from packsorb.homogenization.columns.rings import (
    Rings,
    contact_densities,
    ring_edges,
    section_shares,
    steady_state,
)
from packsorb.homogenization.columns.solving_1d import solve_1d
from packsorb.solvers.sorption.binding import Kinetics
from packsorb.solvers.sorption.sips import Sips
from packsorb.solvers.sorption.uptake import Uptake
from packsorb.solvers.stepping.operation import Operation

HALVES = 0.5, 0.5
THREE = Rings((0.2, 0.3, 0.5), (0.3, 0.25, 0.45), (0.1, 0.35, 0.55), (0.4, 0.2, 0.4), (0.8, 0.3))


@given(st.floats(0.5, 1e4))
def test_the_rings_fill_any_column_and_none_is_a_sliver(half_width):
    edges = ring_edges(half_width)
    assert edges[0] == 0 and edges[-1] == half_width and len(edges) < 25
    assert np.all(np.diff(edges) > 0.2 * edges[1:])
    assert section_shares(edges).sum() == pytest.approx(1)


def test_the_exchange_converges_to_radial_diffusion_at_second_order():
    def error(count):
        edges = np.linspace(0, 1, count + 1)
        shares = tuple(section_shares(edges))
        laplacian = Rings(shares, shares, shares, shares, tuple(contact_densities(edges))).laplacian
        slowest = np.sort(np.linalg.eigvals(laplacian / np.array(shares)[:, None]).real)[1]
        return abs(slowest - 3.831706**2)  # the first zero of J₁

    assert np.log2(error(10) / error(20)) == pytest.approx(2, abs=0.1)


def test_one_ring_gives_the_conversion_of_danckwerts():
    root = np.sqrt(1 + 4 * 3 * 0.2)
    exact = 4 * root * np.exp(2.5)
    exact /= (1 + root) ** 2 * np.exp(2.5 * root) - (1 - root) ** 2 * np.exp(-2.5 * root)
    flux = steady_state(Rings(), 0.2, np.array([3.0]), 1.0, np.ones(1), np.array([0, 1.0]))[1]
    assert flux.ravel() == pytest.approx([1, exact], rel=1e-10)


def test_a_run_with_a_first_order_sink_ends_at_the_exact_steady_state():
    column = Column1D(1.0, 2.0, 0.4, 500.0, 2.5, 0.05, rings=THREE)
    uptake = Uptake(Kinetics((Sips(1e7, 2 / 500 / 1e7, 0.0),)))
    found = solve_1d(column, uptake, Operation(((0, 1.0),), 1.0, 12.0), {"c": np.ones(1)}, 1e-5)
    sinks = 2 * np.array(THREE.adsorbent)
    exact = steady_state(THREE, 0.4 * 0.05, sinks, 1.0, np.ones(3), np.ones(1))[0]
    assert found.history.latest("c") == pytest.approx(exact, rel=1e-4)


def test_two_streams_spread_a_front_as_taylor_dispersion_does():
    column = Column1D(
        1.0, 1.0, 0.5, 1.0, 2.0, 1e-3, rings=Rings(HALVES, HALVES, HALVES, (0.7, 0.3), (20.0,))
    )
    uptake = Uptake(Kinetics((Sips(1.0, 1e-12, 1.0),)))
    history = solve_1d(column, uptake, Operation(((0, 1.0),), 0.01, 2.0), tolerance=1e-5).history
    times = np.linspace(0, 2, 4001)
    behind = 1 - history.at(times, "outlet_flux")[:, 0]
    mean = np.trapezoid(behind, times)
    variance = 2 * np.trapezoid(times * behind, times) - mean**2
    taylor, mixing = 0.2**2 / 20, 20 / (0.7 * 0.3)  # φD, and the rate at which the streams mix
    assert mean == pytest.approx(0.5, rel=1e-5)
    assert variance / mean**2 == pytest.approx(2 * (taylor * (1 - 1 / mixing) + 5e-4), rel=0.01)


@given(st.floats(0, 0.3))
def test_sectors_keep_every_total_and_have_the_spread_asked_for(spread):
    sectors = THREE.in_sectors(spread)
    parts = np.reshape([sectors.section, sectors.fluid, sectors.adsorbent, sectors.flow], (4, 3, 3))
    assert parts.sum(axis=1) == pytest.approx(
        np.array([THREE.section, THREE.fluid, THREE.adsorbent, THREE.flow])
    )
    held, flow = parts[2:].sum(axis=2)
    assert flow @ (held / flow - 1) ** 2 == pytest.approx(spread**2, abs=1e-12)
    assert not sectors.laplacian[:3, 3:].any()
