"""The flow's equations on the cells that hold melt, and on some more for it to grow into.

The matrix is scaled to a unit diagonal, and the unknowns of the solid are cut out of it. So the
pattern, and the analysis of its LU, last for many time steps.
"""

from dataclasses import dataclass

import numpy as np

from pcmfoam_fem.arrays import Array, Indices, Mask
from pcmfoam_fem.discretisation.flow import FlowEquations, FlowStep
from pcmfoam_fem.discretisation.stokes import StokesMatrix
from pcmfoam_fem.parallel.layout import Layout, sum_over
from pcmfoam_fem.solvers import presets
from pcmfoam_fem.solvers.feedback import Feedback, Response

# A pressure is tied this weakly to its last value. That fixes the constant in each pocket of melt,
# and makes the matrix quasi-definite, so that it can be factored without pivoting.
PRESSURE_TIE = 1e-8
# A new set costs as much as several solves, so it leaves the melt room to grow by this factor.
ROOM, MOST_LAYERS = 1.4, 8


def _cells_around(flow: FlowEquations, melt: Mask) -> Indices:
    domain = flow.domain
    vertices, vertex = domain.corners.vertices, domain.corners.vertex[flow.cells]
    inside = melt[flow.space.dofs[flow.cells]].any(axis=1)
    wanted = ROOM * sum_over(domain.comm, np.count_nonzero(inside))
    for _ in range(MOST_LAYERS):
        inside = vertices.marked(vertex[inside])[vertex].any(axis=1)
        if sum_over(domain.comm, np.count_nonzero(inside)) >= wanted:
            break
    return flow.cells[inside]


@dataclass(frozen=True)
class Linearisation:
    """The matrix of one Newton step. The next one of its set overwrites `values`."""

    step: FlowStep
    unknowns: Array  # the flow's, about which it was taken
    free: Mask  # the velocities that are neither in the solid nor on a wall
    values: Array  # not scaled, at the set's `rows` and `columns`
    scale: Array  # by owned unknown of the set; zero for those that are cut out
    unscale: Array  # its inverse, or zero


class ActiveSet:
    """Its unknowns are velocities, then pressures, and with `feedback` then temperatures."""

    def __init__(
        self, flow: FlowEquations, stokes: StokesMatrix, melt: Mask, feedback: Response | None
    ) -> None:
        self.flow, self._stokes, self.stiff = flow, stokes, feedback is not None
        domain, space, d = flow.domain, flow.space, flow.dimension
        self.cells = _cells_around(flow, melt)
        self.forms = flow.over(self.cells)
        # The outermost points also belong to cells outside.
        self.points = ~space.points.marked(np.delete(space.dofs, self.cells, axis=0))
        velocity = (self.points[:, None] & ~stokes.held).ravel()
        pressure = domain.layout.marked(domain.nodes.of_corner[self.cells])
        inside = np.concatenate([velocity, pressure])
        size = int(sum_over(domain.comm, np.count_nonzero(inside & space.layout.owns)))
        system = "stiff flow" if self.stiff else "flow"
        self.direct = presets.is_direct(system, size, d, domain.comm.size)
        heat = pressure & self.stiff & self.direct
        self.layout = Layout.join([(space.layout, inside), (domain.layout, heat)])
        self.velocity, self.members = np.flatnonzero(velocity), np.flatnonzero(inside)
        self._owned = np.flatnonzero(inside & space.layout.owns)
        self.owned_velocities = np.count_nonzero(self._owned < space.velocities)
        self.inside = np.concatenate([inside, heat])
        place = np.where(self.inside, np.cumsum(self.inside) - 1, -1).astype(np.int32)
        self.pressure_place = place[space.velocities : space.size]

        def within(rows: Indices, columns: Indices) -> tuple[Mask, Indices, Indices]:
            rows, columns = place.take(rows), place.take(columns)
            keep = (rows >= 0) & (columns >= 0)
            return keep, rows[keep], columns[keep]

        def each_component(points: Indices) -> Indices:
            return np.add.outer(points * d, np.arange(d, dtype=np.int32)).ravel()

        places, rows, columns = flow.picard_pattern
        picard = within(each_component(rows), each_component(columns))
        linear = within(stokes.entries.rows, stokes.entries.columns)
        user = within(*(flow.user_force.pattern if flow.user_force else (places[:0],) * 2))
        self._of_stokes, self._of_user = linear[0], user[0]
        self._of_picard = np.repeat(places, d)[picard[0]]
        diagonal: Indices = np.arange(self.layout.size, dtype=np.int32)
        patterns = [(diagonal, diagonal), linear[1:], picard[1:], user[1:]]
        self._feedback = None
        if feedback is not None and self.direct:
            self._feedback = Feedback(flow, feedback.advection, place)
            patterns.append((self._feedback.rows, self._feedback.columns))
        self.rows, self.columns = map(np.concatenate, zip(*patterns, strict=True))
        # Most entries are the kept ones, so one array serves every step.
        self._values, self._stokes_values = np.zeros(len(self.rows)), np.zeros(0)
        self._parts = np.split(self._values, np.cumsum([len(rows) for rows, _ in patterns]))
        del patterns, linear, picard  # PETSc needs as much again to sort them
        self.matrix = self.layout.matrix(self.rows, self.columns)
        self._work = self.layout.vector()

    def linearise(
        self, step: FlowStep, unknowns: Array, free: Mask, response: Response | None
    ) -> Linearisation:
        """Assemble the matrix, and leave it scaled in `matrix`."""
        flow, matrix, work, count = self.flow, self.matrix, self._work, len(self.velocity)
        values = self._assemble(step, unknowns, response)
        matrix.setValuesCOO(values)

        # Each pressure is scaled by the diagonal of its Schur complement.
        matrix.getDiagonal(work)
        mobility, end = np.zeros(flow.space.velocities), len(self._owned)
        resistance = abs(self.layout.spread(work.array_r)[:count])
        mobility[self.velocity] = free[self.velocity] * _inverse(resistance)
        schur = flow.domain.layout.total(self._stokes.gradient_squares @ mobility)
        scale = np.sqrt(self.owned(np.concatenate([mobility, _inverse(schur)])))
        if self._feedback is not None and response is not None:
            nodes = self._owned[self.owned_velocities :] - flow.space.velocities
            scale[end:] = response.moves[nodes] / np.sqrt(abs(work.array_r[end:]))
        work.array[:] = scale
        matrix.diagonalScale(work, work)
        pressures, unscale = slice(self.owned_velocities, end), _inverse(scale)
        work.array[:] = 1
        work.array[pressures] = np.where(scale[pressures] > 0, -PRESSURE_TIE, -1)
        matrix.setDiagonal(work)
        values[self.layout.owned[pressures]] = -PRESSURE_TIE * unscale[pressures] ** 2
        return Linearisation(step, unknowns, free, values, scale, unscale)

    def _assemble(self, step: FlowStep, unknowns: Array, response: Response | None) -> Array:
        flow, (diagonal, stokes, picard, user, feedback, *_) = self.flow, self._parts
        drag = np.repeat(step.melt.drag * flow.space.points.owns, flow.dimension)
        diagonal[:] = np.pad(drag[self.velocity], (0, len(diagonal) - len(self.velocity)))
        if self._stokes_values is not self._stokes.entries.values:  # the viscosity has changed
            self._stokes_values = self._stokes.entries.values
            stokes[:] = self._stokes_values[self._of_stokes]
        all_picard, all_user = flow.matrices(step, unknowns, self.forms)
        # With any other mode NumPy fills a copy first.
        all_picard.take(self._of_picard, out=picard, mode="clip")
        user[:] = all_user[self._of_user]
        if self._feedback is not None and response is not None:
            feedback[:] = self._feedback.values(response)
        return self._values

    def owned(self, unknowns: Array) -> Array:
        """The set's owned unknowns, from the flow's. Those of the feedback are zero."""
        return np.pad(unknowns[self._owned], (0, len(self.layout.owned) - len(self._owned)))

    def collect(self, shares: Array) -> Array:
        """The set's owned entries, each the sum of every rank's share."""
        members = shares[self.members]
        return self.layout.collect(np.pad(members, (0, self.layout.size - len(members))))

    def spread(self, owned: Array) -> Array:
        """The flow's unknowns on the whole mesh, zero outside the set."""
        unknowns = np.zeros(self.flow.space.size)
        unknowns[self.members] = self.layout.spread(owned)[: len(self.members)]
        return unknowns


def _inverse(values: Array) -> Array:
    return 1 / np.where(values > 0, values, np.inf)
