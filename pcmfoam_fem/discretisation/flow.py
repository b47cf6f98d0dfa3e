"""The melt's mixed velocity–pressure equations, on Taylor–Hood elements with BDF2.

The terms of `forms/flow.py` fall into two groups:

- Viscosity, Darcy's drag, pressure, continuity and buoyancy are linear, so UFL differentiates them
  once and the matrices are kept.
- Inertia, convection, Forchheimer's drag and the mushy sink are assembled for each residual.

The second group's matrix is cheaper than its Jacobian, on purpose. It is Picard's: the derivative
with the transporting velocity held. That acts alike on each component, so it is assembled for one.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from scipy import sparse
from ufl.core.expr import Expr

from pcmfoam_fem.arrays import Array, Indices, Mask
from pcmfoam_fem.discretisation.assembly import PART, Entries, Integral, reassemble
from pcmfoam_fem.discretisation.cell_edges import CellEdges
from pcmfoam_fem.discretisation.corners import equal_weight_rule
from pcmfoam_fem.discretisation.domain import Domain
from pcmfoam_fem.discretisation.spaces import FlowSpace
from pcmfoam_fem.discretisation.state import State
from pcmfoam_fem.discretisation.user_terms import UserForce, UserTerms
from pcmfoam_fem.forms import flow as forms
from pcmfoam_fem.forms.variables import Fields, Tests

# Lobatto points lump the drag, so a wall layer that is too thin to resolve cannot oscillate.
LOBATTO = {"quadrature_rule": "GLL", "quadrature_degree": 3}
SIMPLEX_RULE = {"quadrature_degree": 4}
# Between plates a distance d apart, shear resists as a drag of 12 μ/d² does.
PLATE_DRAG = 12


def edge_rule(cell: basix.CellType) -> dict[str, str | Array]:
    """The quadrature rule at the middles of a simplex's edges, for the mushy sink.

    The sink may grow a thousandfold within a cell. At one Gauss point it would then stop the whole
    cell, and so move the front's wall into the melt. Here it stops one unknown at each point.
    """
    return equal_weight_rule(cell, basix.geometry(cell)[basix.topology(cell)[1]].mean(axis=1))


@dataclass(frozen=True)
class Melt:
    """Where the melt may flow, in one time step."""

    fraction: Array  # by node: the liquid fraction for the sink, continued beyond 0 and 1
    points: Mask  # the velocity points in the melt
    drag: Array  # by point: what places the front's wall within a cell


@dataclass(frozen=True)
class VaryingForms:
    residual: fem.Form
    picard: fem.Form


@dataclass(frozen=True)
class FlowStep:
    """All that the flow's equations are given in one time step."""

    state: State  # for its time and temperatures
    leading: float
    past: Array
    melt: Melt
    linear: sparse.sparray  # the kept matrix of viscosity, Darcy, pressure and continuity
    buoyancy: Array


class FlowEquations:
    """The forms, compiled, and those kept matrices that no wall or viscosity changes."""

    def __init__(self, domain: Domain, user_terms: UserTerms) -> None:
        corners, m = domain.corners, domain.media.coefficients
        self.domain, self.cells = domain, np.flatnonzero(domain.media.porosity)
        self.space = space = FlowSpace(corners, domain.nodes)
        self.dimension, self.edges = corners.dimension, CellEdges(domain, self.cells)
        self.rule = SIMPLEX_RULE if corners.mesh.ufl_cell().is_simplex else LOBATTO
        nedelec = basix.ufl.element("N1curl", corners.mesh.basix_cell(), 1, discontinuous=True)
        self.trial = ufl.TrialFunction(space.function_space)
        self.fields = f = Fields(
            x=ufl.SpatialCoordinate(corners.mesh),
            velocity=space.velocity,
            pressure=space.pressure,
            liquid_fraction=corners.function(),
            excess_weight=fem.Function(fem.functionspace(corners.mesh, nedelec)),
        )
        # BDF2 gives ∂u/∂t = leading (u − past).
        self._leading, self._past = fem.Constant(corners.mesh, 1.0), space.function()
        convection = forms.convection(m, f, space.tests, f.velocity)
        terms = self._local_terms(f, space.tests, f.velocity) + convection
        self._varying = Integral(corners.mesh, self._with_sink(terms, f, space.tests))
        self._picard = self._picard_integral()
        self._picard_matrix = fem.create_matrix(self._picard.over(self.cells))
        self.picard_pattern = self._find_picard_pattern()
        self.along_edges = self._along_edges()
        self.user_force = None
        if user_terms.drives_flow:
            self.user_force = UserForce(user_terms, domain, space, self.cells)

        u, v = ufl.TrialFunction(space.component_space), ufl.TestFunction(space.component_space)
        laplacian = self.integral(ufl.dot(ufl.grad(u), ufl.grad(v)) / m.porosity)
        rows, columns, values = laplacian.entries(self.cells)
        self.laplacian = sparse.csr_array((values, (rows, columns)), (space.points.size,) * 2)

    def integral(self, integrand: Expr, measure: ufl.Measure = ufl.dx) -> Integral:
        """The flow's terms take one quadrature rule, so that their balances are exact."""
        corners = self.domain.corners
        return Integral(
            corners.mesh, integrand * corners.weight * measure(PART, metadata=self.rule)
        )

    def _local_terms(self, f: Fields, v: Tests, w: Expr) -> Expr:
        """The varying terms that hold no gradient, but for the sink."""
        m = self.domain.media.coefficients
        acceleration = self._leading * (f.velocity - ufl.split(self._past)[0])
        return forms.inertia(m, acceleration, v) + forms.forchheimer(m, f, v, w)

    def _with_sink(self, terms: Expr, f: Fields, v: Tests) -> ufl.Form:
        """The form of some terms and of the mushy sink, which has a rule of its own."""
        corners = self.domain.corners
        sink = forms.mushy_sink(self.domain.media.coefficients, f, v)
        rule = LOBATTO if self.rule is LOBATTO else edge_rule(corners.mesh.basix_cell())
        dx, sink_dx = ufl.dx(PART, metadata=self.rule), ufl.dx(PART, metadata=rule)
        return terms * corners.weight * dx + sink * corners.weight * sink_dx

    def _picard_drag(self, f: Fields, v: Tests) -> Expr:
        """Forchheimer's drag counts twice, which is Newton's rule where u keeps its direction."""
        w = self.space.velocity
        return self._local_terms(f, v, w) + forms.forchheimer(
            self.domain.media.coefficients, f, v, w
        )

    def _picard_integral(self) -> Integral:
        scalars, first = self.space.component_space, ufl.unit_vector(0, self.dimension)
        component = fem.Function(scalars)
        f = replace(self.fields, velocity=component * first)
        v, m = Tests(velocity=ufl.TestFunction(scalars) * first), self.domain.media.coefficients
        terms = self._picard_drag(f, v) + forms.convection(m, f, v, self.space.velocity)
        form = ufl.derivative(self._with_sink(terms, f, v), component, ufl.TrialFunction(scalars))
        return Integral(self.domain.corners.mesh, form)

    def _find_picard_pattern(self) -> tuple[Indices, Indices, Indices]:
        """Where the Picard matrix may not be zero: places in its values, rows and columns."""
        rows, columns, _ = Entries.of(self._picard_matrix)
        places = np.flatnonzero(columns < self.space.points.size)
        if self.rule is LOBATTO:  # only points on one grid line are coupled, for any velocity
            self.space.solution.x.array[:] = np.random.default_rng(0).uniform(1, 2, self.space.size)
            places = np.flatnonzero(reassemble(self._picard_matrix, self._picard.over(self.cells)))
        return places, rows[places], columns[places]

    def _along_edges(self) -> sparse.csr_array:
        """∫ u·w_e for each of `edges`: minus the buoyancy's derivative against its edge values."""
        weight = self.fields.excess_weight
        # With u in the place of v, the edge functions w_e are the test functions.
        work = forms.buoyancy(self.fields, Tests(velocity=ufl.split(self.trial)[0]))
        slope = ufl.derivative(work, weight, ufl.TestFunction(weight.function_space))
        dofs = weight.function_space.dofmap.list[self.cells].ravel()
        return -self.by_velocity(self.integral(slope), dofs)

    def by_velocity(self, integral: Integral, dofs: Indices) -> sparse.csr_array:
        """Some rows of a bilinear form whose trial function is the flow's."""
        rows, columns, values = integral.entries(self.cells)
        shape = max(rows.max(initial=0), dofs.max(initial=0)) + 1, self.space.velocities
        return sparse.csr_array((values, (rows, self.space.unknown_at(columns))), shape)[dofs]

    def buoyancy(self, density_excess: Array) -> Array:
        """The buoyancy term's residual, from ρ − ρ_ref at the nodes."""
        edges = self.edges
        mean = (density_excess[edges.tail] + density_excess[edges.head]) / 2
        return -(mean * (edges.span @ self.domain.gravity)) @ self.along_edges

    def speed(self, velocity: Array) -> Array:
        """The mean |u| of each cell."""
        dofs = self.space.dofs
        magnitude = np.sqrt(np.einsum("ij,ij->i", velocity, velocity))
        return magnitude[dofs] @ np.full(dofs.shape[1], 1 / dofs.shape[1])

    def over(self, cells: Indices) -> VaryingForms:
        """The forms that are assembled again and again, on the cells that need them."""
        return VaryingForms(self._varying.over(cells), self._picard.over(cells))

    def residual(self, step: FlowStep, unknowns: Array, over: VaryingForms) -> Array:
        """This rank's share, by unknown. It is whole at the unknowns that lie inside `over`."""
        self._load(step, unknowns)
        total = self.space.vector(over.residual) + step.linear @ unknowns
        velocity = self.space.split(unknowns)[0]
        drag = (step.melt.drag * self.space.points.owns)[:, None] * velocity
        total[: velocity.size] += step.buoyancy + drag.ravel()
        return total if self.user_force is None else total + self.user_force.residual(step.state)

    def matrices(self, step: FlowStep, unknowns: Array, over: VaryingForms) -> tuple[Array, Array]:
        """The values that `picard_pattern` picks from, and those of the user's terms."""
        self._load(step, unknowns)
        user = np.zeros(0) if self.user_force is None else self.user_force.jacobian(step.state)
        return reassemble(self._picard_matrix, over.picard), user

    def mobility(self, step: FlowStep, unknowns: Array, free: Mask) -> Array:
        """By cell, the mean of 1 / drag over its points, those in the solid counting as zero."""
        self._load(step, unknowns)
        corners, drag = self.domain.corners, np.ones(len(self.space.dofs))
        drag[self.cells] = self._drag.vector(self.cells)[corners.dofs[self.cells]].sum(axis=1)
        melt = free.reshape(-1, self.dimension).any(axis=1)[self.space.dofs].mean(axis=1)
        return melt * corners.volume.sum(axis=1) / drag

    @cached_property
    def _drag(self) -> Integral:
        """The resistance to a uniform flow, as the harmonic mean over the axes."""
        domain, m = self.domain, self.domain.media.coefficients
        mesh, v = domain.corners.mesh, ufl.TestFunction(domain.corners.space)
        speed = ufl.variable(fem.Constant(mesh, 1.0))
        ease = 0
        for axis in ufl.unit_vectors(self.dimension):
            f, along = replace(self.fields, velocity=speed * axis), Tests(velocity=axis)
            drags = forms.darcy(m, f, along) + forms.mushy_sink(m, f, along)
            ease += 1 / ufl.diff(self._picard_drag(f, along) + drags, speed)
        # The shear between the store's walls resists too, however long the time step.
        width = fem.Constant(mesh, float(np.ptp(domain.tagged.bounds, axis=1).min()))
        drag = self.dimension / ease + PLATE_DRAG * m.viscosity / width**2
        return Integral(mesh, drag * v * domain.corners.weight * ufl.dx(PART, degree=2))

    def _load(self, step: FlowStep, unknowns: Array) -> None:
        domain = self.domain
        self.space.assign(self.space.solution, unknowns)
        self.space.assign(self._past, step.past.ravel())
        self._leading.value = step.leading
        fraction = step.melt.fraction[domain.nodes.of_corner]
        self.fields.liquid_fraction.x.array[domain.corners.dofs] = fraction
