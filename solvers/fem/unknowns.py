"""Some nodes of a space as the unknowns of the kernels, and forms assembled on them.

Each rank has all such nodes of its own cells, so those on a cut are *shared*. A matrix holds only
what this rank's cells give, and a product is whole once it has been added up.
"""

from typing import Any, cast

import dolfinx
import numpy as np
import ufl
from dolfinx import fem

from packsorb.base import ComputationError, Floats, fail_together
from packsorb.kernels.assembly import Rows, add_integral, empty_rows, reverse_breadth_first
from packsorb.kernels.factors import Factors, Triangles
from packsorb.solvers.algebra.linear import MOST_ITERATIONS, LinearMap
from packsorb.solvers.fem.compiling import comm_of, compile_form
from packsorb.solvers.fem.domain import owned


class Unknowns:
    """The owned nodes whose ``kind`` is not zero, and their copies.

    The unshared ones of kind 1 come first, and the shared ones last. Within each group they are in
    an order that suits incomplete factors, unless ``places`` rank all of this rank's nodes.
    """

    def __init__(
        self, space: fem.FunctionSpace, kinds: np.ndarray, places: np.ndarray | None = None
    ) -> None:
        self.comm, self._owned = space.mesh.comm, owned(space)
        self._buffer = buffer = dolfinx.la.vector(space.dofmap.index_map)
        buffer.array[: self._owned] = kinds
        buffer.scatter_forward()
        kinds = buffer.array.astype(np.int8)
        buffer.array[:] = 1
        buffer.scatter_reverse(dolfinx.la.InsertMode.add)
        buffer.scatter_forward()
        is_shared = buffer.array > 1

        def numbered(nodes: np.ndarray) -> np.ndarray:
            numbers = np.full(len(kinds), -1, np.int32)
            numbers[nodes] = np.arange(len(nodes))
            return numbers[space.dofmap.list]

        with fail_together(self.comm):
            nodes = np.flatnonzero(kinds).astype(np.int32)
            if places is not None:
                nodes = nodes[np.argsort(places[nodes], kind="stable")]
            else:
                nodes = nodes[reverse_breadth_first(numbered(nodes), len(nodes))]
            lateness = np.where(is_shared, 2, kinds > 1).astype(np.int8)
            nodes = nodes[np.argsort(lateness[nodes], kind="stable")]
            self.nodes, self.kinds, self.of_cells = nodes, kinds[nodes], numbered(nodes)
        self.count, self.shared = len(nodes), np.flatnonzero(is_shared[nodes])
        #: The shared unknowns that another rank owns.
        self.copies = self.shared[nodes[self.shared] >= self._owned]
        self._places = nodes[self.shared]
        self._shares = 1 / buffer.array[self._places]

    def add_up(self, values: np.ndarray) -> np.ndarray:
        """Give every rank the sums at its shared unknowns, in place."""
        if self.comm.size > 1:
            buffer = self._buffer
            for column in values.T[:3] if values.ndim > 1 else [values]:
                buffer.array[self._places] = column[self.shared]
                buffer.scatter_reverse(dolfinx.la.InsertMode.add)
                buffer.scatter_forward()
                column[self.shared] = buffer.array[self._places]
        return values

    def average(self, values: np.ndarray) -> np.ndarray:
        """The same with means."""
        values[self.shared] = (self._shares * values[self.shared].T).T
        return self.add_up(values)

    def from_nodes(self, nodal: Floats) -> Floats:
        """From values at the owned nodes. The copies get zero, until they are added up."""
        values = nodal.take(self.nodes, axis=0, mode="clip") if self._owned else None
        values = np.zeros((self.count, *nodal.shape[1:])) if values is None else values
        values[self.copies] = 0
        return values

    def to_nodes(self, values: np.ndarray) -> Floats:
        """The values at the owned nodes: zero where there is no unknown."""
        nodal = np.zeros((len(self._buffer.array), *values.shape[1:]))
        nodal[self.nodes] = values
        return nodal[: self._owned]

    def solve(self, apply: LinearMap, diagonal: Floats, load: Floats, tolerance: float) -> Floats:
        """By conjugate gradients, for a matrix that its whole ``diagonal`` preconditions well.

        The ``load`` and what ``apply`` gives are this rank's shares. The solution is whole.
        """
        (found, direction), residual = np.zeros((2, self.count)), load.copy()
        first, last = None, np.inf
        for _ in range(MOST_ITERATIONS):
            scaled = self.add_up(residual / diagonal)
            size = self.comm.allreduce(scaled @ residual)
            if size <= tolerance**2 * (first := first or size):
                return found
            direction *= size / last
            direction += scaled
            last = size
            applied = apply(direction)
            step = size / self.comm.allreduce(direction @ applied)
            found += step * direction
            residual -= step * applied
        raise ComputationError(f"cg did not converge in {MOST_ITERATIONS} iterations")

    def diagonal(self, matrix: Rows) -> np.ndarray:
        return self.add_up(matrix.values[matrix.starts[:-1]])

    def factors(
        self,
        matrix: Rows,
        threshold: float,
        held: float = 1.0,
        lower: np.ndarray | None = None,
        only_swept: bool = False,
    ) -> Factors:
        """Of this rank's part of a matrix, and ``held`` of the others' diagonal.

        It is symmetric, unless the transpose of its ``lower`` triangle is given.
        """
        values, lower = matrix.values, matrix.values if lower is None else lower
        diagonal = held * self.diagonal(matrix) + (1 - held) * values[matrix.starts[:-1]]
        with fail_together(self.comm):
            triangles = Triangles(matrix.starts, matrix.columns, values, lower, diagonal)
            return Factors(triangles, threshold, only_swept)


def by_cells(space: fem.FunctionSpace, ranks: np.ndarray | None = None) -> np.ndarray:
    """Places for the nodes that follow the cells' own order, or their ``ranks``.

    A loop that goes in that order then finds the nodes in the processor's cache.
    """
    nodes = space.dofmap.list
    ranks = np.arange(len(nodes), dtype=np.int32) if ranks is None else ranks
    places = np.zeros(nodes.max(initial=-1) + 1, np.int32)
    for column in nodes.T:
        np.maximum.at(places, column, ranks)
    return places


def assemble(form: ufl.Form, rows: Unknowns, columns: Unknowns | None = None) -> Rows:
    """The transpose of a form without coefficients. Without ``columns`` it is symmetric.

    Its trial function is scalar. Its integrals are over all the cells, or over the faces that
    their measure lists.
    """
    compiled, comm = compile_form(form), comm_of(form)
    description, ffi = compiled.ufcx_form, cast(Any, compiled.module).ffi
    assert description.num_coefficients == description.num_constants == 0
    geometry, depth = compiled.mesh.geometry, compiled.function_spaces[0].dofmap.bs
    is_symmetric, columns = columns is None, columns or rows
    maps, offsets = (rows.of_cells, columns.of_cells), description.form_integral_offsets
    with fail_together(comm):
        matrix = empty_rows(*maps, (rows.count, columns.count), depth, is_symmetric)
        for number, kind in enumerate(("cell", "exterior_facet")):
            for integral in range(offsets[number], offsets[number + 1]):
                if kind == "cell":
                    order = np.argsort(columns.of_cells.max(axis=1))  # rows stay in the cache
                    pairs = np.repeat(order.astype(np.int32), 2)
                else:
                    ((_, pairs),) = form.integrals_by_type(kind)[0].subdomain_data()
                function = description.form_integrals[integral].tabulate_tensor_float64
                address = int(ffi.cast("uintptr_t", function))
                shapes = geometry.dofmaps[0], geometry.x
                add_integral(matrix, maps, address, pairs.reshape(-1, 2), *shapes)
    return matrix
