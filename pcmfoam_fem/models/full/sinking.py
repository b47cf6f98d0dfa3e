"""The warning for solid PCM that has melted free of every wall above a heated floor.

The model holds the solid still. A real solid then sinks onto the floor, and melts there across a
thin film (close-contact melting), which is much faster. The loose solids are the connected
components of the unmelted nodes that have no node on a wall, on a solid region or in a foam.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from pcmfoam_fem.arrays import Array, Indices, Mask
from pcmfoam_fem.case.pcm import Pcm
from pcmfoam_fem.case.schema import Case
from pcmfoam_fem.discretisation.boundaries import WallSetting
from pcmfoam_fem.discretisation.domain import Body, Domain
from pcmfoam_fem.discretisation.melts import connected
from pcmfoam_fem.discretisation.state import State
from pcmfoam_fem.parallel.layout import add_at, max_over, sum_over
from pcmfoam_fem.solvers.problem import CoupledProblem

LET_GO = 0.99  # the liquid fraction above which a node holds nothing in place
LEAST_SHARE = 0.05  # of a body's PCM; a smaller piece does little to the melting time
HEATED = 1e-3  # K by which a floor is warmer than the cells above it
NO_AREA = 1e-9  # of a corner's volume over the store's size, as on the axis of a cylinder
WAYS = {False: "sink onto the heated floor", True: "float up to the heated ceiling"}


class Supports:
    """What can hold the solid of plain PCM, and what can heat it, for one setting of the walls."""

    def __init__(self, problem: CoupledProblem, setting: WallSetting) -> None:
        domain = problem.domain
        corners, nodes, media = domain.corners, domain.nodes, domain.media
        plain = (media.porosity > 0) & ~media.is_foam
        inner = list(_inner_sides(problem.case, domain))
        size = np.ptp(domain.tagged.bounds, axis=1).max()

        def areas(outer: Indices, facing: Array | None = None) -> tuple[Indices, Array]:
            """The corners of plain PCM that have an area on these sides or the inner ones."""
            sides = np.vstack([outer, *inner])
            found, area = corners.area(sides[plain[sides[:, 0]]], facing)
            has_area = abs(area) > NO_AREA * corners.volume.ravel()[found] / size
            return found[has_area], area[has_area]

        # A plane of symmetry holds nothing, and an insulated floor melts nothing.
        holding = areas(corners.outer_sides(but=problem.boundaries.symmetry(setting.step)))[0]
        down = domain.gravity / np.linalg.norm(domain.gravity)
        self._corners, self._plan = areas(corners.named_sides(setting.active), down)
        walls = nodes.of_corner.ravel()[holding]
        self.held = domain.layout.marked(np.append(walls, nodes.of_corner[media.is_foam]))
        self.cells = nodes.of_corner[plain]
        self.plain = domain.layout.marked(self.cells.ravel())

    def floor(self, floats: bool) -> tuple[Indices, Array]:
        """The corners under the PCM (over it, if its solid floats), and their areas in plan."""
        area = -self._plan if floats else self._plan
        return self._corners[area > 0], area[area > 0]


class SinkingSolid:
    """Every method is collective."""

    def __init__(self, problem: CoupledProblem) -> None:
        self._problem, self._domain = problem, problem.domain
        self._supports: dict[WallSetting, Supports] = {}

    @cached_property
    def _possible(self) -> bool:
        """A slab does not say what lies at its edges."""
        domain, media = self._domain, self._domain.media
        plain = max_over(domain.comm, ((media.porosity > 0) & ~media.is_foam).any())
        return bool(plain and domain.corners.dimension > 1 and domain.gravity.any())

    def warning(self, setting: WallSetting, state: State) -> str | None:
        if not self._possible:
            return None
        if setting not in self._supports:
            self._supports[setting] = Supports(self._problem, setting)
        for body in self._domain.bodies:
            if self._is_loose(body, self._supports[setting], state):
                return (
                    f"By {state.time:.3g} s the solid PCM has melted free of every wall. The model "
                    f"holds it in place, but a real solid would {WAYS[_floats(body.pcm)]} and melt "
                    "much faster: in a measured capsule, about twice as much had melted as the "
                    "model gave. Take the melting time as an upper limit, unless something in your "
                    "store holds the solid, as a foam does."
                )
        return None

    def _is_loose(self, body: Body, supports: Supports, state: State) -> bool:
        """Whether the body has a large, loose piece of solid above a heated floor."""
        domain, floats = self._domain, _floats(body.pcm)
        own = np.zeros(domain.size, dtype=bool)
        own[body.nodes] = True
        depth = domain.nodes.x @ domain.gravity * (-1 if floats else 1)
        floor_depth = self._heated_floor(*supports.floor(floats), own, depth, state)
        if floor_depth is None:
            return False
        solid = own & supports.plain & (state.fraction < LET_GO)
        count, piece = _pieces(domain, supports.cells, solid)
        owned = domain.pcm_mass * domain.layout.owns
        mass = (owned * (1 - state.fraction))[solid]

        def by_piece(values: Array | Mask) -> Array:
            return sum_over(domain.comm, add_at(piece, values.astype(float), count))

        loose, masses = by_piece(supports.held[solid]) == 0, by_piece(mass)
        above = by_piece(mass * depth[solid]) < masses * floor_depth
        whole = sum_over(domain.comm, owned[own].sum())
        return bool(masses[loose & above].sum() >= LEAST_SHARE * whole)

    def _heated_floor(
        self, corners: Indices, area: Array, own: Mask, depth: Array, state: State
    ) -> float | None:
        """The greatest depth of a body's floor under melt, if that floor on the whole heats it."""
        comm, of_corner, t = self._domain.comm, self._domain.nodes.of_corner, state.temperature
        nodes, cells = of_corner.ravel()[corners], of_corner[corners // of_corner.shape[1]]
        wet = own[nodes] & (state.fraction[nodes] >= LET_GO)
        excess = t[nodes] - t[cells].mean(axis=1) - HEATED
        if sum_over(comm, area[wet] @ excess[wet]) <= 0:
            return None
        return float(max_over(comm, depth[nodes[wet]].max(initial=-np.inf)))


def _floats(pcm: Pcm) -> bool:
    """If the solid is given as the lighter, or the melt shrinks as it warms, which water does."""
    solid, liquid = pcm.densities
    liquidus = pcm.enthalpy().liquidus
    shrinks = bool(pcm.density_excess(liquidus + 1, liquidus) > 0)
    return solid < liquid or (solid == liquid and shrinks)


def _inner_sides(case: Case, domain: Domain) -> Iterator[Indices]:
    """The sides that face a solid, a foam, a partition or another PCM."""
    nodes = domain.nodes
    for face in nodes.interfaces:
        beyond = case.region[domain.tagged.regions[nodes.compartments.region[face.there]]]
        if beyond.foam or face.resistance > 0 or nodes.body[face.here] != nodes.body[face.there]:
            yield face.sides


def _pieces(domain: Domain, cells: Indices, solid: Mask) -> tuple[int, Indices]:
    """The number of connected pieces of solid on all ranks, and the piece of each solid node."""
    cells = cells[solid[cells].any(axis=1)]
    first = np.take_along_axis(cells, solid[cells].argmax(axis=1)[:, None], axis=1)
    return connected(domain.layout, np.where(solid[cells], cells, first), np.flatnonzero(solid))
