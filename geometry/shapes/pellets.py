"""Random beds of cylindrical pellets, poured with the rigid-body engine MuJoCo.

Pellets fall in batches with random directions, and come to rest under their own weight. Those that
lie deep in the bed are then held still, so the cost grows only in proportion to their number.
Lengths are in pellet radii, and the acceleration of gravity is 1.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import jn_zeros

from packsorb.base import ComputationError, Floats, InputError, Integers
from packsorb.base.progress import Progress
from packsorb.geometry.packings.column import Column
from packsorb.geometry.packings.random_beds import size_sample
from packsorb.geometry.shapes.grains import Grains

MOST_PELLETS = 20_000

_FRICTION, _DRAG, _STEP = 0.2, 0.4, 0.04
_AT_REST, _STEPS, _ROUNDS = 0.02, 50, 24  # a mean speed; the steps between looks at it
_BATCH, _LIVE = 4.0, 3.0  # the depth of bed that falls at once, and that still moves beneath it
_CLEAR_SPACE = 0.2
_SEGMENTS = 64
_WALL_SAG = 0.004  # how far the planes that stand for a tube lie outside it


@dataclass(frozen=True)
class Pellet:
    """``spread`` is the standard deviation of the lengths over their mean."""

    radius: float
    length: float
    spread: float = 0.0

    @property
    def volume(self) -> float:
        return math.pi * self.radius**2 * self.length

    @property
    def diameter(self) -> float:
        """The Sauter mean, 6V/A."""
        return 3 * self.radius * self.length / (self.radius + self.length)

    @property
    def shape_factor(self) -> float:
        """As ``shape_factor`` finds it, by the series in the cylinder's eigenfunctions."""
        radial = jn_zeros(0, 300)[:, None] ** 2
        axial = (math.pi * np.arange(1, 600, 2)) ** 2
        rates = radial / self.radius**2 + axial / self.length**2
        return float(np.sum(32 / (radial * axial * rates)) / (self.diameter**2 / 60))

    def porosity_in(self, column: Column) -> float:
        """Benyahia and O'Neill's fit to measured beds of cylinders."""
        width = 2 * column.half_width / (6 / math.pi * self.volume) ** (1 / 3)
        return 0.373 + 1.703 / (max(width, 1.7) + 0.611) ** 2

    def count_in(self, column: Column) -> float:
        return (1 - self.porosity_in(column)) * column.volume / self.volume


def pellet_bed(column: Column, pellet: Pellet, seed: int, count: int | None = None) -> Grains:
    """A settled bed, centred in the column, whose pellets touch. Without a ``count`` it fills it.

    In a column without a length, the bed gets the length that it needs.
    """
    if (asked := count or pellet.count_in(column)) > MOST_PELLETS:
        raise InputError(
            f"The random bed would have {asked:,.0f} pellets, and the limit is {MOST_PELLETS:,}. "
            "`packsorb assess` and --model 1d take any number."
        )
    unit = pellet.radius
    scaled = Column(column.shape, column.length / unit, round(column.half_width / unit, 9))
    room = scaled.length - 2 * _CLEAR_SPACE
    shape = replace(pellet, radius=1.0, length=round(pellet.length / unit, 9))
    centres, turns, halves = _poured(scaled, shape, seed, count, room, asked)
    skins = [
        (unit * (centre + Rotation.from_quat(turn, scalar_first=True).apply(points)), triangles)
        for centre, turn, (points, triangles) in zip(
            centres, turns, map(cylinder, halves), strict=True
        )
    ]
    if count is None:
        skins = [skin for skin in skins if skin[0][:, 0].max() <= room * unit] or skins[:1]
    grains = Grains.of(column, skins).enclosed(_CLEAR_SPACE * unit)
    if column.length and grains.column.length > column.length * (1 + 1e-3):
        raise InputError(
            f"A random bed of {len(skins)} pellet{'s' * (len(skins) > 1)} needs a length of "
            f"{grains.column.length:.4g} m, and column.length is {column.length:g} m."
        )
    return grains.enclosed(0.0, column.length) if column.length else grains


def cylinder(half_length: float) -> tuple[Floats, Integers]:
    """A prism along z with the volume of the cylinder of radius 1."""
    step, k = 2 * math.pi / _SEGMENTS, np.arange(_SEGMENTS)
    rim = math.sqrt(step / math.sin(step)) * np.column_stack([np.cos(step * k), np.sin(step * k)])
    across, ends = np.vstack([rim, rim, np.zeros((2, 2))]), [_SEGMENTS, _SEGMENTS, 1, 1]
    points = np.column_stack([across, np.repeat(half_length * np.array([-1, 1, -1, 1]), ends)])
    n, j, low = _SEGMENTS, (k + 1) % _SEGMENTS, np.full(_SEGMENTS, 2 * _SEGMENTS)
    triangles = (k, j, j + n), (k, j + n, k + n), (low, j, k), (low + 1, k + n, j + n)
    return points, np.hstack(triangles).T


def _poured(
    column: Column, pellet: Pellet, seed: int, count: int | None, room: float, expected: float
) -> tuple[Floats, Floats, Floats]:
    """The centres, the quaternions and the half lengths."""
    generator, lengths = np.random.default_rng(seed), size_sample(count or 1000, pellet.spread)
    lengths = generator.permutation(lengths) * pellet.length / 2
    reach = math.hypot(1, lengths.max())
    if reach > column.half_width:
        raise InputError(
            f"The longest pellet cannot turn in the column: its diagonal is "
            f"{reach / column.half_width:.3g} times the column's width."
        )
    depth = (pellet.volume / (2 * math.pi)) ** (1 / 3)
    batch = max(round(0.6 * column.area * _BATCH * depth / pellet.volume), 4)
    states, top = np.empty((0, 7)), 0.0
    with Progress(f"pouring {expected:,.0f} pellets") as progress:
        while len(states) < count if count else top < room:
            more = min(batch, count - len(states)) if count else batch
            highest = states[:, 0].max(initial=-reach) + reach
            places = _apart(column, reach, more, generator) + np.array([highest, 0, 0])
            turns = Rotation.random(more, generator).as_quat()
            states = np.vstack([states, np.hstack([places, turns])])
            live, halves = top - _LIVE * depth, np.resize(lengths, len(states))
            near = states[:, 0] > live - 2 * reach
            states[near] = _settled(column, states[near], halves[near], states[near, 0] > live)
            top = float(np.median(states[-more:, 0]))
            progress.show(min(len(states) / expected, 0.99))
    return states[:, :3], states[:, 3:], np.resize(lengths, len(states))


def _apart(column: Column, reach: float, count: int, generator: np.random.Generator) -> Floats:
    """Random centres above x = 0 of spheres of radius ``reach``, which do not overlap."""
    found, height, half = np.empty((0, 3)), 0.0, column.half_width - reach
    while len(found) < count:
        height += reach / 2
        for point in generator.uniform([0, -half, -half], [height, half, half], (4 * count, 3)):
            is_free = np.all(np.sum((found - point) ** 2, axis=1) > 4 * reach**2)
            if is_free and column.wall_distance(point) >= reach and len(found) < count:
                found = np.vstack([found, point])
    return found + np.array([reach, 0, 0])


def _settled(column: Column, states: Floats, halves: Floats, is_live: np.ndarray) -> Floats:
    import mujoco

    spec = mujoco.MjSpec()
    spec.memory = 2**24 + 2**17 * len(states)
    option = spec.option
    option.timestep, option.gravity, option.iterations = _STEP, [-1, 0, 0], 30
    option.solver, option.jacobian = mujoco.mjtSolver.mjSOL_CG, mujoco.mjtJacobian.mjJAC_SPARSE
    option.disableflags |= mujoco.mjtDisableBit.mjDSBL_AUTORESET.value
    contact = {"friction": [_FRICTION, 0, 0], "solref": [2 * _STEP, 1], "density": 0.16}
    is_round, half = column.shape == "cylinder", column.half_width
    sides = math.ceil(math.pi * math.sqrt(half / (4 * _WALL_SAG))) if is_round else 4
    angles = 2 * math.pi * np.arange(sides) / sides
    inward = [(0, math.cos(angle), math.sin(angle)) for angle in angles]
    for normal, offset in [((1, 0, 0), 0), *((n, half - is_round * _WALL_SAG) for n in inward)]:
        turn = np.empty(4)
        mujoco.mju_quatZ2Vec(turn, np.array(normal, float))
        place = {"pos": -offset * np.array(normal), "quat": turn, "size": [0, 0, 1]}
        spec.worldbody.add_geom(type=mujoco.mjtGeom.mjGEOM_PLANE, **place, **contact)
    for state, own, moves in zip(states, halves, is_live, strict=True):
        body = spec.worldbody.add_body(pos=state[:3], quat=state[3:])
        body.add_geom(type=mujoco.mjtGeom.mjGEOM_CYLINDER, size=[1, own, 0], **contact)
        if moves:
            body.add_freejoint()
    model = spec.compile()
    data = mujoco.MjData(model)
    for _ in range(_ROUNDS):
        with _quietly(mujoco):
            for _ in range(_STEPS):
                data.qvel *= 1 - _DRAG * _STEP
                mujoco.mj_step(model, data)
        speeds = np.linalg.norm(data.qvel.reshape(-1, 6)[:, :3], axis=1)
        if speeds.mean() < _AT_REST and speeds.max() < 10 * _AT_REST:
            break
    settled = states.copy()
    settled[is_live] = data.qpos.reshape(-1, 7)
    if not (np.isfinite(settled).all() and speeds.mean() < 10 * _AT_REST):
        raise ComputationError("the pellets did not come to rest. Try another packing.seed.")
    return settled


@contextmanager
def _quietly(mujoco: Any) -> Iterator[None]:
    """It would write a log into the working folder, of contacts that it finds only roughly."""
    theirs = mujoco.get_mju_user_warning()
    mujoco.set_mju_user_warning(lambda _: None)
    try:
        yield
    finally:
        mujoco.set_mju_user_warning(theirs)
