"""A block preconditioner for the flow, with multigrid on each block."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from pcmfoam_fem.parallel.layout import Array, Mask
from pcmfoam_fem.physics.links import Links
from pcmfoam_fem.solver import presets
from pcmfoam_fem.solver.window import Window


class BlockPreconditioner:
    """Upper triangular, with the Schur complement of Cahouet and Chabard.

    Its inverse is the sum of those of two limits: a diagonal where viscosity rules, and a
    Laplacian weighted by the mobility where drag or inertia does. So one preconditioner serves
    from plain melt to Darcy flow. The velocity's components are taken apart.
    """

    def __init__(self, window: Window) -> None:
        self._window, flow = window, window.flow
        self._count, edges = len(window.owned_velocity), flow.edges
        component = np.concatenate([window.velocity % flow.dimension, -1 - window.pressure])
        self._alike = np.flatnonzero(component[window.rows] == component[window.columns])
        inside = np.isin(edges.cell, window.cells)
        self._cell, self._shape = edges.cell[inside], edges.shape[inside]
        place = window.pressure_place
        self._laplacian = Links(place[edges.tail[inside]], place[edges.head[inside]])
        rows, columns = self._laplacian.pattern()
        self._matrix = window.layout.matrix(
            np.concatenate([window.rows[self._alike], rows]),
            np.concatenate([window.columns[self._alike], columns]),
        )
        self._work, self._product = window.layout.vector(), window.layout.vector()
        self._blocks: list[tuple[Any, Any, Any]] = []

    def refresh(self, free_velocities: Mask) -> None:
        """Set up multigrid for the window as it is now."""
        window, matrix, comm = self._window, self._matrix, self._window.layout.comm
        mobility = window.flow.mobility(free_velocities)
        self._laplacian.conductance = self._shape * mobility[self._cell]
        slopes = self._laplacian.slopes(np.zeros(0))
        matrix.setValuesCOO(np.concatenate([window.values[self._alike], slopes]))
        free = window.scale.array_r > 0
        self._work.array[:] = free
        matrix.diagonalScale(self._work, self._work)
        diagonal = matrix.getDiagonal()
        diagonal.array[:] = np.where(diagonal.array_r > 0, diagonal.array_r * (1 + 1e-7), 1)
        matrix.setDiagonal(diagonal)
        first, end = matrix.getOwnershipRange()
        for block in self._blocks:
            block[0].destroy()
        self._blocks = []
        for start, stop in ((first, first + self._count), (first + self._count, end)):
            part = PETSc.IS().createStride(stop - start, start, comm=comm)
            sub, pc = matrix.createSubMatrix(part, part), PETSc.PC().create(comm)
            pc.setOperators(sub)
            user = window.flow.domain.case.run.petsc_options
            with presets.applied("block", presets.multigrid(window.flow.dimension), user) as prefix:
                pc.setOptionsPrefix(prefix)
                pc.setFromOptions()
                pc.setUp()
            self._blocks.append((pc, *sub.createVecs()))
            sub.destroy()

    def apply(self, pc: Any, residual: Any, change: Any) -> None:
        count, r = self._count, residual.array_r
        scale = self._window.scale.array_r
        # Multigrid needs the unscaled matrix, whose smooth modes are constants.
        unscale = 1 / np.where(scale > 0, scale, np.inf)
        pressure = -r[count:] - self._cycle(1, r[count:], unscale[count:])
        self._work.array[:count], self._work.array[count:] = 0, pressure
        self._window.matrix.mult(self._work, self._product)
        rest = r[:count] - self._product.array_r[:count]
        change.array[:count], change.array[count:] = self._cycle(0, rest, unscale[:count]), pressure

    def _cycle(self, block: int, residual: Array, unscale: Array) -> Array:
        pc, result, right = self._blocks[block]
        right.array[:] = unscale * residual
        pc.apply(right, result)
        return unscale * result.array_r
