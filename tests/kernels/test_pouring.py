"""The pouring kernel against the same steps in NumPy, to the last bit."""

import math

import numpy as np
import pytest

from packsorb.base.hashing import digest
from packsorb.geometry.packings.column import Column
from packsorb.geometry.packings.random_beds import random_packing
from packsorb.kernels.pouring import Rules, close_pairs, relax


def length(vectors):
    return np.sqrt(np.sum(vectors * vectors, axis=0))


def plain_pairs(positions, radii, skin):
    distances = length(positions[:, :, None] - positions[:, None])
    return np.nonzero(np.triu(distances < radii[:, None] + radii + skin, 1))


def plain_forces(positions, height, radii, i, j, rules):
    x, across, apart = positions[0], positions[1:], positions[:, i] - positions[:, j]
    push = apart * (np.maximum(radii[i] + radii[j] - length(apart), 0) / length(apart))
    force = np.array([np.bincount(i, f, len(x)) - np.bincount(j, f, len(x)) for f in push])
    reach = (length(across) if rules.is_round else abs(across)) + 1e-300
    force[1:] -= across / reach * np.maximum(reach + radii - rules.half_width, 0)
    floor, piston = np.maximum(radii - x, 0), np.maximum(x + radii - height, 0)
    force[0] += floor - piston
    force[0] -= rules.weight
    virial = np.sum(push[0] * apart[0]) + np.sum((floor - piston) * x) + np.sum(piston) * height
    return force, 0.0 if rules.weight else virial - rules.pressure * rules.area * height


def plain_relax(positions, height, radii, mobility, rules):
    inertia, velocity = math.sqrt(2 * len(radii)), np.zeros(positions.size + 1)
    step, steering, downhill, drift = 0.2, 0.1, 0, math.inf
    for _ in range(rules.steps):
        if drift > rules.leeway:
            pairs, moved, stretched = plain_pairs(positions, radii, 2 * rules.leeway), 0.0, 0.0
        on_spheres, on_bed = plain_forces(positions, height, radii, *pairs, rules)
        force = np.append(on_spheres * mobility, on_bed / inertia)
        if abs(force).max() < rules.tolerance:
            break
        if np.sum(force * velocity) < 0:
            velocity[:], step, steering, downhill = 0, max(step / 2, 0.05), 0.1, 0
        elif (downhill := downhill + 1) > 5:
            step, steering = min(1.1 * step, 0.6), 0.99 * steering
        velocity += step * force
        velocity += steering * (force * (length(velocity) / length(force)) - velocity)
        move, strain = step * velocity[:-1].reshape(3, -1), step * velocity[-1] / inertia
        positions[0] *= 1 + strain
        positions += move
        height, moved, stretched = height * (1 + strain), moved + move, stretched + strain
        drift = length(moved).max() + abs(stretched) * radii.max()
    return height


def heap(count, height):
    generator = np.random.default_rng(count)
    positions = generator.uniform([0, -3, -3], [height, 3, 3], (count, 3)).T.copy()
    return positions, generator.uniform(0.7, 1.3, count)


@pytest.mark.parametrize(("count", "height"), [(1, 2), (150, 40), (200, 1)])
def test_the_close_pairs_are_all_found_and_in_order(count, height):
    positions, radii = heap(count, height)
    assert np.array_equal(close_pairs(positions, radii, 0.4), plain_pairs(positions, radii, 0.4))


@pytest.mark.parametrize("is_round", [True, False])
@pytest.mark.parametrize(("pressure", "weight", "tolerance"), [(0.02, 0, 0.03), (0, 2e-4, 1e-8)])
def test_the_steps_are_those_of_numpy(is_round, pressure, weight, tolerance):
    positions, radii = heap(150, 25)
    rules = Rules(is_round, 4.0, 50.0, pressure, weight, tolerance, 0.2, 200)
    plain, mobility = positions.copy(), (radii < 1.25) / radii
    height = relax(positions, 25.0, radii, mobility, rules, lambda _: None)
    assert height == plain_relax(plain, 25.0, radii, mobility, rules)
    assert np.array_equal(positions, plain)


def test_a_seed_gives_the_bed_of_the_first_release():
    packing = random_packing(Column("cylinder", 13e-3, 5e-3), 1e-3, seed=1)
    assert digest(packing.centres, packing.radii) == "d5a5e49575a353b93534604b85219d40"
