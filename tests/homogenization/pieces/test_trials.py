"""The two ways to solve a piece's trials against each other, and the closures found from them."""

import math

from mpi4py import MPI

import numpy as np
import pytest

from packsorb.cases.assessment.measuring import WALKING_PECLET, Piece
from packsorb.cases.assessment.store import Store
from packsorb.geometry.beds.bed import MeshOptions
from packsorb.geometry.packings.column import Column
from packsorb.geometry.packings.gaps import open_contacts
from packsorb.geometry.packings.pieces import pour_piece
from packsorb.homogenization.columns.rings import ring_edges, section_shares, steady_state
from packsorb.homogenization.pieces import by_elements, by_walkers
from packsorb.homogenization.pieces.closures import Closures, Transport
from packsorb.homogenization.pieces.matching import match
from packsorb.homogenization.pieces.trials import Bins, Responses, Solute, trials_for

SOLUTE = Solute(WALKING_PECLET, 20.0)


@pytest.fixture(scope="module")
def piece():
    packing = open_contacts(pour_piece(Column("cylinder", 0, 1.6), np.full(40, 0.5), 3))
    comm = MPI.COMM_WORLD
    return Piece(packing, MeshOptions(1.0, 3, False), "", Store(comm), comm)


def problem(piece, solute=SOLUTE):
    return Bins(piece.packing.column), solute, trials_for(solute, piece.packing.column)


@pytest.fixture(scope="module")
def elements(piece):
    return by_elements.solve_trials(*piece.solved, *problem(piece))


def test_the_bins_add_up_to_the_spheres(piece, elements):
    column, radii = piece.packing.column, piece.packing.radii
    assert elements.area.sum() * column.area == pytest.approx(4 * math.pi * radii @ radii, rel=1e-3)
    assert elements.volume.sum() / column.length == pytest.approx(piece.packing.porosity, rel=1e-3)
    assert elements.flow.sum() == pytest.approx(column.length, rel=0.02)
    assert (elements.taken.sum(axis=(1, 2)) + elements.left)[:4] == pytest.approx(1, abs=2e-3)


def test_walkers_and_elements_agree(piece, elements):
    walked = by_walkers.walk_trials(*piece.solved, piece.maze, *problem(piece), count=6000)
    assert walked.density_error < 0.03
    assert walked.left == pytest.approx(elements.left, abs=0.008)
    by_slab = [each.taken.sum(axis=2) for each in (walked, elements)]
    assert by_slab[0] == pytest.approx(by_slab[1], rel=0.05, abs=0.012)


def test_grains_that_conduct_like_the_fluid_leave_plain_diffusion(piece):
    def axial(conduction):
        bins, solute, trials = problem(piece, Solute(0.1, 100.0, conduction))
        found = by_elements.solve_trials(*piece.solved, bins, solute, trials)
        return solute.peclet * match(found, solute, bins.thickness).transport.axial

    assert axial(1.0) == pytest.approx(1, rel=0.1)
    assert 0.25 < axial(0.0) < 0.42  # below Maxwell's bound, for a porosity of about 0.52


def test_the_closures_of_an_averaged_bed_are_found_again():
    solute = Solute(10.0, 20.0)
    column, thickness = Column("cylinder", 12.0, 4.0), 0.125
    edges, places = ring_edges(4.0), np.arange(0, 12.01, thickness)
    section, velocity = section_shares(edges), np.array([2.0, 0.7, 0.8, 0.9, 0.9])
    true = Transport(0.3, 0.05, 0.09, 0.04, 0.9, 0.25)
    bed = Closures(
        edges,
        np.array([2.8, 3, 3.6, 3.7, 3.7]),
        np.full(5, 0.4),
        velocity / (section @ velocity),
        1e-3,
        true,
    )
    trials, middles = trials_for(solute, column), places[1:] - thickness / 2
    each = np.outer(np.full(len(middles), thickness), section)
    fields, taken, left = [], [], []
    for admittance, decay, reach, _ in trials:
        sinks, feed = bed.sinks(admittance, decay), 1.0 * (edges[:-1] < reach)
        c, flux = steady_state(bed.rings(), true.axial, sinks, 12.0, feed, np.append(middles, 12))
        fields.append(c[:-1])
        taken.append(thickness * sinks * c[:-1])
        left.append(flux[-1].sum())
    shape = each * bed.surface, each * 0.4, each * bed.velocity, -0.4e3 * each * middles[:, None]
    responses = Responses(edges, np.array(trials), *shape, *map(np.array, (fields, taken, left, 0)))
    found = match(responses, solute, thickness)
    assert found.permeability == pytest.approx(1e-3) and found.misfit < 0.01
    assert found.velocity == pytest.approx(bed.velocity)
    # The film and the dispersion can stand in for each other, which their uncertainties must own.
    misses = abs(np.log(np.divide(found.transport[:6], true[:6])))  # the last is for heat
    assert np.all(misses < 2 * found.uncertainty[:6])
    assert np.all(found.uncertainty[:5] < 0.6)

    def outlet(each, admittance):
        problem = each.transport.axial, each.sinks(admittance, 0), 60.0, np.ones(5)
        return steady_state(each.rings(), *problem, np.array([60.0]))[1].sum()

    for admittance in (0.003, 0.01, 0.02):
        assert outlet(found, admittance) == pytest.approx(outlet(bed, admittance), abs=1e-3)


def test_roughness_lies_between_no_mixing_and_full_mixing():
    def squared(mixing, length):
        transport, ones = Transport(0.4, mixing, 1, 1, 1, 0.2), np.ones(1)
        bed = Closures(np.array([0, 500.0]), ones, 0.4 * ones, ones, 1.0, transport)
        return bed.roughness(Solute(1e12, 1.0), length) ** 2

    assert squared(1e-7, 30) == pytest.approx(2 * 0.4 * 30, rel=1e-3)  # all of the dispersion
    assert squared(0.1, 300) - squared(0.1, 30) == pytest.approx(
        4 / math.pi**2 * math.log(10), rel=1e-2
    )
    assert squared(1e4, 30) < 1e-3
