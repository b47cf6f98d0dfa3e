"""The linear part of the flow's mixed form, as a kept matrix, and the velocities that walls hold.

It is the derivative of viscosity, Darcy's drag, pressure and continuity, with the penalty on planes
of symmetry. It is assembled again only where the viscosity follows the temperature.
"""

from dataclasses import dataclass

import numpy as np
import ufl
from dolfinx import fem, la
from scipy import sparse

from pcmfoam_fem.arrays import Array, Indices, Mask
from pcmfoam_fem.discretisation.assembly import ROUNDING, Entries, Integral, reassemble
from pcmfoam_fem.discretisation.flow import FlowEquations
from pcmfoam_fem.discretisation.media import by_cell
from pcmfoam_fem.forms import flow as forms
from pcmfoam_fem.forms import walls
from pcmfoam_fem.forms.variables import Tests
from pcmfoam_fem.parallel.layout import max_over

# Most entries of a cell's matrix are zero. Assembling so many at a time bounds the memory they
# take.
ENTRIES_AT_ONCE = 20_000_000
# The relative change of the viscosity at which the matrix follows it.
VISCOSITY_CHANGE = 1e-3


@dataclass(frozen=True)
class _Piece:
    """A form over some of the cells, and where its matrix is other than zero."""

    form: fem.Form
    matrix: la.MatrixCSR
    places: Indices


class StokesMatrix:
    """`entries` keeps its pattern. Its values, and `matrix`, follow the viscosity."""

    def __init__(self, flow: FlowEquations, symmetry: list[str], viscosity: Array) -> None:
        self._flow, domain, self.symmetry = flow, flow.domain, symmetry
        corners, m, f, v = domain.corners, domain.media.coefficients, flow.fields, flow.space.tests
        sides = corners.named_sides(symmetry)
        mirror = sides[domain.media.porosity[sides[:, 0]] > 0]
        self.held = _held_by_walls(flow, symmetry)
        spans = np.ptp(corners.x[corners.on(mirror)], axis=1)
        oblique = spans.min(axis=1, initial=np.inf) > 1e-6 * spans.max(axis=1, initial=0)
        self.has_oblique_mirror = bool(max_over(domain.comm, oblique.any()))

        def derivative(terms: ufl.core.expr.Expr, measure: ufl.Measure) -> Integral:
            return flow.integral(ufl.derivative(terms, flow.space.solution, flow.trial), measure)

        terms = forms.viscosity(m, f, v) + forms.darcy(m, f, v)
        bulk = derivative(terms + forms.pressure(f, v) + forms.continuity(f, v), ufl.dx)
        per_cell = (flow.space.dofs.shape[1] * flow.dimension + corners.per_cell) ** 2
        count = 1 + int(max_over(domain.comm, len(flow.cells) * per_cell / ENTRIES_AT_ONCE))
        parts: list[tuple[Integral, Indices]] = [
            (bulk, cells) for cells in np.array_split(flow.cells, count)
        ]
        if symmetry:
            size = by_cell(m.porosity.function_space, np.ptp(corners.x, axis=1).min(axis=1))
            parts.append((derivative(walls.slip(m, size, f, v), ufl.ds), mirror))

        # Entries that cancel for an even viscosity need not for another.
        varies = not all(body.pcm.constant_viscosity for body in domain.bodies)
        uneven = np.random.default_rng(0).uniform(1, 2, corners.dofs.shape) if varies else 1.0
        m.viscosity.x.array[corners.dofs] = viscosity[domain.nodes.of_corner] * uneven
        self._pieces: list[_Piece] = []
        found = []
        for integral, entities in parts:
            form = integral.over(entities)
            matrix = fem.assemble_matrix(form)
            places, entries = self._significant(matrix)
            found.append(entries)
            if varies:
                self._pieces.append(_Piece(form, matrix, places))
        self.entries = Entries(*map(np.concatenate, zip(*found, strict=True)))
        self._viscosity = np.full(domain.size, np.inf) if varies else viscosity
        self.matrix = self._as_matrix()
        self.follow(viscosity)

        # Σ (∫ u·∇φ)² cell by cell, where nothing cancels. It gives each pressure its scale.
        term = forms.continuity(f, Tests(pressure=ufl.TestFunction(corners.space)))
        by_corner = flow.by_velocity(derivative(term, ufl.dx), corners.dofs[flow.cells].ravel())
        by_corner = by_corner.tocoo()
        where = domain.nodes.of_corner[flow.cells].ravel()[by_corner.row], by_corner.col
        self.gradient_squares = sparse.csr_array(
            (by_corner.data**2, where), shape=(domain.size, flow.space.velocities)
        )

    def follow(self, viscosity: Array) -> None:
        """Take up a new viscosity, given by node."""
        domain = self._flow.domain
        if self._pieces:
            change = max_over(domain.comm, abs(viscosity / self._viscosity - 1).max())
            if change > VISCOSITY_CHANGE:
                function = domain.media.coefficients.viscosity
                function.x.array[domain.corners.dofs] = viscosity[domain.nodes.of_corner]
                values = [reassemble(p.matrix, p.form)[p.places] for p in self._pieces]
                self.entries = self.entries._replace(values=np.concatenate(values))
                self._viscosity, self.matrix = viscosity, self._as_matrix()

    def _as_matrix(self) -> sparse.csr_array:
        rows, columns, values = self.entries
        return sparse.csr_array((values, (rows, columns)), shape=(self._flow.space.size,) * 2)

    def _significant(self, matrix: la.MatrixCSR) -> tuple[Indices, Entries]:
        """The entries that are not zero but for rounding, judged on a unit diagonal."""
        space = self._flow.space
        places = np.flatnonzero(matrix.data)
        # These entries are most of a large run's memory, so their indices are short ones.
        unknown = space.unknown_at(np.arange(space.size)).astype(np.int32)
        counts = np.diff(np.searchsorted(places, matrix.indptr[: space.size + 1]))
        rows, columns = unknown.repeat(counts), unknown.take(matrix.indices[places])
        entries = Entries(rows, columns, matrix.data[places])
        scale = np.zeros(space.size)
        diagonal = entries.where(entries.rows == entries.columns)
        scale[diagonal.rows] = np.sqrt(abs(diagonal.values))
        divergence = entries.where(entries.rows >= space.velocities)
        np.maximum.at(scale, divergence.rows, abs(divergence.values) / scale[divergence.columns])
        real = abs(entries.values) > ROUNDING * scale[entries.rows] * scale[entries.columns]
        return places[real], entries.where(real)


def _held_by_walls(flow: FlowEquations, symmetry: list[str]) -> Mask:
    """By point and component, the velocities that are zero whatever melts."""
    domain, space, corners = flow.domain, flow.space, flow.domain.corners
    closure = np.array(space.component_space.element.basix_element.entity_closure_dofs[-2])

    def on(sides: Indices) -> Mask:
        return space.points.marked(space.dofs[sides[:, :1], closure[sides[:, 1]]])

    def on_axis(sides: Indices) -> Mask:
        near = corners.x[corners.on(sides)][:, :, 0] < 1e-9 * domain.tagged.bounds[0][1]
        return domain.tagged.axisymmetric & near.all(axis=1)

    solid, outside = corners.outer_sides(but=symmetry), corners.outer_sides(but=())
    sticks, body = [solid[~on_axis(solid)]], domain.nodes.body
    for face in domain.nodes.interfaces:
        if face.resistance > 0 or body[face.here] != body[face.there]:
            sticks.append(face.sides)
    held = np.repeat(on(np.concatenate(sticks))[:, None], flow.dimension, axis=1)
    held[:, 0] |= on(outside[on_axis(outside)])
    return held | ~space.points.marked(space.dofs[flow.cells])[:, None]
