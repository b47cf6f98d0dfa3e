"""An estimate of the relative error in heat that the mesh causes, by cell and axis.

Heat that passes through a conductor is nearly its own adjoint, so that error is

    ∫ k |G − ∇T|² dV  /  ∫ k |∇T|² dV

where G is the gradient averaged at the nodes (Zienkiewicz and Zhu, Int. J. Numer. Meth. Eng. 24,
1987). The melt's velocity and the streams add terms of the same kind. It is no error bar: true
errors lie within a factor of a few of it.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from pcmfoam_fem.arrays import Array, Indices, Mask
from pcmfoam_fem.case.tables.steps import OperatingStep
from pcmfoam_fem.discretisation.domain.domain import Domain
from pcmfoam_fem.discretisation.domain.state import State
from pcmfoam_fem.discretisation.energy.boundaries import Boundaries
from pcmfoam_fem.runtime.layout import add_at, max_over, sum_over

FRONT = 1.5  # makes a sharp front's term (h/s)²/8, the enthalpy method's error in a slab
# Where a flow carries the heat, T is no longer its own adjoint, and the estimate is too high.
CARRIED = 1 / 3
CEILING = 0.08  # the estimate for a layer within one cell, which that factor must not lower
# A mesh hides the eddies that it is too coarse to hold. So where inertia matters, the flow is taken
# to bend along each axis as an eddy would that is twice as long as the flow is wide.
EDDY = 1 / 4
# The Reynolds number of a cell from which that counts fully. Heat rates in air are right at 5.
INERTIAL = 20
STATIONS = 0.5  # the outlet's error over the square of that share, as in a steady exchanger
PROBE = 3  # the weight of the error of interpolation at the probes, unless the front is there
ACROSS = np.linspace(-0.45, 0.45, 10)  # places in a cell


class Errors(NamedTuple):
    cells: Array  # by cell and axis
    streams: list[tuple[int, Array, Array]]  # each one's axis, its stations, and between those


class MeshError:
    """Every method is collective."""

    def __init__(self, domain: Domain, boundaries: Boundaries, probes: Indices) -> None:
        self._domain, self._boundaries, corners = domain, boundaries, domain.corners
        edges, self._nodes = corners.reference[1], domain.nodes.of_corner
        others = [[sum(e) - a for e in edges if a in e] for a in range(corners.per_cell)]
        self._neighbours = self._nodes[:, others]
        self._inverse = np.linalg.inv(corners.x[:, others] - corners.x[:, :, None])
        self._sizes = np.ptp(corners.x, axis=1)
        near = domain.layout.marked(probes)[self._nodes].any(axis=1)
        self._near_probes = near / max(float(sum_over(domain.comm, near.sum())), 1)
        self._held: frozenset[str] | None = None  # the walls for which `_smooth` holds

    def of(
        self, state: State, since: State, span: float, heat_rate: float, step: OperatingStep
    ) -> Array:
        """`heat_rate` is a measure of all that passes the walls, which films may limit."""
        domain, media, nodes = self._domain, self._domain.media, self._nodes
        held = frozenset(name for name, x in step.boundary.items() if x.temperature or x.stream)
        if held != self._held:
            self._held, self._smooth = held, self._smooth_nodes(held)[nodes].astype(float)
        melt, front = domain.cell_mean(state.fraction)[:, None], self._front_share(state)[:, None]
        k_pcm = media.k_solid + (media.k_liquid - media.k_solid) * melt
        gradient, gap, errors, conducted = self._measure(state.temperature, k_pcm)
        errors *= front
        if max_over(domain.comm, media.k_metal.any()):
            *_, more, through_metal = self._measure(state.metal, media.k_metal)
            errors, conducted = errors + more, conducted + through_metal
        scale = max(conducted, heat_rate * span / 4) or np.inf
        errors /= scale
        # A cell that is far too large takes in much heat and conducts little. So the residual is
        # also taken from what it has stored, and weighted by the error of interpolation.
        gained = self._by_cell(abs(self._gained(state, since)))
        passed = max(
            float(sum_over(domain.comm, gained.sum())), heat_rate * (state.time - since.time)
        )
        bent = np.einsum("ca,cai->ci", self._smooth, abs(gap)) / nodes.shape[1] * self._sizes
        stored = front * bent * (gained / (3 * span * passed or np.inf))[:, None]
        if sum_over(domain.comm, stored.sum() - errors.sum()) > 0:
            errors = stored
        if state.velocity.size:
            rate = abs(np.einsum("cai,cai->ca", state.velocity[nodes], gradient))
            carried = sum_over(domain.comm, media.carrier @ (rate * domain.corners.volume).sum(1))
            share = min(float(carried) * span / 2 / scale, 1)
            share_of_heat = share * max(
                1 - float(sum_over(domain.comm, errors.sum()) / CEILING) ** 2, 0
            )
            errors = errors * (1 + (CARRIED - 1) * share_of_heat) + share * self._of_flow(state)
        return (
            errors
            + self._of_fields
            + PROBE * (front == 1) * self._near_probes[:, None] * bent / span
        )

    def of_streams(self, state: State, span: float) -> list[tuple[int, Array, Array]]:
        """Each one's axis, the places of its stations, and the errors between those."""
        found = []
        channels = {} if self._domain.tagged.stations else self._boundaries.channels
        for (_, axis), channel in channels.items():
            rise, h = np.diff(state.fluid[channel.slice]), np.diff(channel.position)
            if len(h) > 1:
                bend = np.pad(abs(np.diff(rise / h)) / (h[1:] + h[:-1]), 1, "edge")
                error = abs(rise) * h**2 * (bend[1:] + bend[:-1]) / 3 / span**2
                found.append((axis, channel.position, error))
        return found

    def of_stations(self, state: State, since: State, carried: float) -> float:
        """From the largest share of the streams' heat that one takes, or of what they `carried`."""
        domain, corners = self._domain, self._domain.corners
        by_cell = self._by_cell(self._gained(state, since))
        taken = abs(
            sum_over(domain.comm, add_at(corners.station, by_cell, len(domain.tagged.copies)))
        )
        return STATIONS * float(taken.max() / max(taken.sum(), carried)) ** 2 if carried else 0.0

    def _gained(self, state: State, since: State) -> Array:
        """The energy that each node has stored."""
        capacity = self._domain.metal_capacity
        return state.energy - since.energy + capacity * (state.metal - since.metal)

    def _by_cell(self, energy: Array) -> Array:
        domain = self._domain
        return ((energy / domain.volume)[self._nodes] * domain.corners.volume).sum(axis=1)

    @cached_property
    def _of_fields(self) -> Array:
        """The share of the metal that is misplaced by reading its field at the middles."""
        corners, media = self._domain.corners, self._domain.media
        volume, errors = corners.volume.sum(axis=1), np.zeros_like(self._sizes)
        for foam in (x for x in media.foams if x.field):
            assert foam.field is not None
            middle, sizes = corners.x[foam.cells].mean(axis=1), self._sizes[foam.cells]
            for axis, unit in enumerate(np.eye(corners.dimension)):
                mean = np.mean([foam.field.at(middle + s * unit * sizes) for s in ACROSS], axis=0)
                errors[foam.cells, axis] = abs(mean - media.porosity[foam.cells])
        metal = sum_over(self._domain.comm, (1 - media.porosity) * media.is_foam @ volume)
        return errors * (volume / (metal or 1))[:, None]

    def _measure(self, nodal: Array, weight: Array) -> tuple[Array, Array, Array, float]:
        """∇T and G − ∇T at each corner, the error by cell and axis, and ∫ weight |∇T|² dV."""
        domain, nodes, volume = self._domain, self._nodes, self._domain.corners.volume
        rise = nodal[self._neighbours] - nodal[nodes][:, :, None]
        gradient = np.einsum("caij,caj->cai", self._inverse, rise)
        sums = [domain.layout.gather(nodes, volume * x) for x in np.moveaxis(gradient, 2, 0)]
        gap = (np.column_stack(sums) / domain.volume[:, None])[nodes] - gradient
        whole = (weight * np.einsum("ca,cai->ci", volume, gradient**2)).sum()
        errors = weight * np.einsum("ca,cai->ci", self._smooth * volume / 3, gap**2)
        return gradient, gap, errors, float(sum_over(domain.comm, whole))

    def _front_share(self, state: State) -> Array:
        """A kink errs to first order at any instant, but that cancels as it crosses a cell."""
        domain, t, nodes = self._domain, state.temperature, self._nodes
        low, high = max_over(domain.comm, [-t.min(), t.max()]) * [-1, 1]
        f, share = state.fraction[nodes], np.ones(len(nodes))
        changing = domain.layout.marked(nodes[(f.max(axis=1) > 1e-9) & (f.min(axis=1) < 1 - 1e-9)])
        for body in domain.bodies:
            solidus, liquidus = body.curve.solidus, body.curve.liquidus
            near = body.cells & changing[nodes].any(axis=1)
            across = np.ptp(t[nodes[near]], axis=1) + liquidus - solidus
            share[near] = np.minimum(FRONT * across / max(high - solidus, liquidus - low, 1e-9), 1)
        return share

    def _of_flow(self, state: State) -> Array:
        """Against the flow's own dissipation.

        In plain melt the bubble supplies what a slow flow's nodes miss, so a cell counts by its
        Reynolds number. In a foam the wall layers are thinner than a cell, and it counts fully.
        """
        domain, media, u = self._domain, self._domain.media, state.velocity
        speed, ones = np.linalg.norm(u, axis=1), np.ones_like(self._sizes)
        parts = [self._measure(component, ones) for component in u.T]
        darcy = media.inverse_permeability.min(axis=1) * domain.cell_mean(speed**2)
        whole = sum(x[3] for x in parts) + sum_over(
            domain.comm, darcy @ domain.corners.volume.sum(1)
        )
        bends = sum(x[2] for x in parts) / self._sizes**2
        bends = np.maximum(bends, EDDY**2 * bends.max(axis=1, keepdims=True))
        viscosity = domain.by_body(lambda x: x.pcm.viscosity_at(x.curve.liquidus), 1.0)
        rate = media.melt_density * domain.cell_mean(speed / viscosity)
        molten = state.fraction[self._nodes].min(axis=1) > 0.5  # at the front it has a kink
        inertia = np.minimum((molten * rate)[:, None] * self._sizes / INERTIAL, 1) ** 2
        weight = np.maximum(inertia, (molten & media.is_foam)[:, None])
        return weight * bends * self._sizes**2 / (whole or 1)

    def _smooth_nodes(self, held: frozenset[str]) -> Mask:
        """Not where materials meet, nor around the meeting of two walls, where T may jump."""
        domain, layout, nodes = self._domain, self._domain.layout, self._nodes
        material = domain.nodes.material[domain.nodes.compartment][:, None] + 0 * nodes
        count, first, second = (layout.gather(nodes, material.astype(float) ** k) for k in range(3))
        walls = np.zeros(domain.size)
        for name, surface in self._boundaries.surfaces.items():
            if name in held:
                walls += layout.marked(surface.node)
        singular = layout.marked(nodes[(walls[nodes] > 1).any(axis=1)])
        return (count * second == first**2) & ~singular
