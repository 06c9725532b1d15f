"""The power diagram of a periodic cell: one convex polyhedron around each sphere.

Its faces lie on the planes from which the tangents to two spheres are equally long. They pass
through the gaps, so no sphere is ever cut, wherever the faces of the box may lie.
"""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import HalfspaceIntersection, KDTree

from packsorb.base import Floats, Integers
from packsorb.geometry.periodic.cells import NEIGHBOURS, PeriodicCell, nearest_image, periodic_tree


@dataclass(frozen=True, eq=False)
class Face:
    """A polygon between ``sphere`` and the image of ``neighbour`` that lies ``offset`` from it.

    Points are measured from the centre of ``sphere``, and ``corners`` turn about ``offset`` by
    the right-hand rule. ``foot`` is where the line between the centres meets the face's plane.
    """

    sphere: int
    neighbour: int
    offset: Floats
    foot: Floats
    corners: Floats

    def fan(self) -> Floats:
        """Triangles (n, 3, 3) about the narrowest point of the gap, or else about the middle."""
        ends = np.roll(self.corners, -1, axis=0)
        inward = np.cross(self.offset, ends - self.corners)
        inward /= np.linalg.norm(inward, axis=1, keepdims=True)
        middle = self.corners.mean(axis=0)
        at_foot, at_middle = (
            np.min(np.sum((point - self.corners) * inward, axis=1)) for point in (self.foot, middle)
        )
        nearer = min(np.linalg.norm(self.foot), np.linalg.norm(self.offset - self.foot))
        hub = self.foot if at_foot > 0.3 * min(at_middle, nearer) else middle
        return np.stack([np.broadcast_to(hub, ends.shape), self.corners, ends], axis=1)

    def is_folded(self) -> bool:
        """Whether either sphere sees one of the triangles from behind, or edge on."""
        fan = self.fan()
        return bool(np.linalg.det(fan).min() <= 0 or np.linalg.det(fan - self.offset).max() >= 0)


def power_faces(cell: PeriodicCell, shortest_edge: float) -> list[Face]:
    """Each face of the diagram once. Corners within ``shortest_edge`` of each other become one."""
    faces = [face for sphere in range(len(cell.radii)) for face in _faces_of(cell, sphere)]
    corners = np.concatenate([face.corners + cell.centres[face.sphere] for face in faces])
    first = first_of_cluster(periodic_tree(corners, cell.period), shortest_edge)
    moves = nearest_image(corners[first] - corners, cell.period)
    starts = np.cumsum([len(face.corners) for face in faces])[:-1]
    welded = []
    for face, move in zip(faces, np.split(moves, starts), strict=True):
        moved = face.corners + move
        distinct = np.linalg.norm(moved - np.roll(moved, 1, axis=0), axis=1) > shortest_edge / 2
        if distinct.sum() >= 3:
            welded.append(replace(face, corners=moved[distinct]))
    return welded


def first_of_cluster(tree: KDTree, distance: float) -> Integers:
    """For each point, the first of those linked to it by steps of at most ``distance``."""
    pairs = tree.query_pairs(distance, output_type="ndarray")
    links = coo_array((np.ones(len(pairs)), pairs.T), shape=(tree.n, tree.n))
    clusters = connected_components(links, directed=False)[1]
    return np.unique(clusters, return_index=True)[1][clusters]


def _faces_of(cell: PeriodicCell, sphere: int) -> list[Face]:
    """The faces toward later spheres, and toward the later half of the sphere's own images."""
    offsets, radii = cell.images_around(sphere)
    distances = np.linalg.norm(offsets, axis=1)
    normals = offsets / distances[:, None]
    heights = (distances**2 + cell.radii[sphere] ** 2 - radii**2) / (2 * distances)
    halfspaces = np.column_stack([normals, -heights])
    # The nearest planes and the sphere's own images give a larger polyhedron, to sift the rest.
    own = len(NEIGHBOURS) * sphere + np.arange(len(NEIGHBOURS) - 1)
    first = np.union1d(np.argsort(heights)[:40], own)
    larger = HalfspaceIntersection(halfspaces[first], np.zeros(3)).intersections
    near = np.flatnonzero(heights < 1.001 * np.linalg.norm(larger, axis=1).max())
    polyhedron = HalfspaceIntersection(halfspaces[near], np.zeros(3))
    corners_on = defaultdict(list)
    for corner, planes in zip(polyhedron.intersections, polyhedron.dual_facets, strict=True):
        for plane in near[planes]:
            corners_on[plane].append(corner)
    faces = []
    for plane, corners in sorted(corners_on.items()):
        if plane >= len(NEIGHBOURS) * sphere + len(NEIGHBOURS) // 2:
            spokes = corners - np.mean(corners, axis=0)
            turns = np.arctan2(spokes @ np.cross(normals[plane], spokes[0]), spokes @ spokes[0])
            neighbour = (plane + 1) // len(NEIGHBOURS)
            foot = heights[plane] * normals[plane]
            ordered = np.array(corners)[np.argsort(turns)]
            faces.append(Face(sphere, neighbour, offsets[plane], foot, ordered))
    return faces
