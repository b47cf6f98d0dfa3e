"""The period of plumes, for a melt whose temperature is linear. Its critical depths are exact."""

import math
from dataclasses import replace

import pytest
from mpi4py import MPI

from pcmfoam_fem.mesh.build import build_mesh
from pcmfoam_fem.solvers.problem import CoupledProblem
from tests.verification.stores import annulus, box, make_case, parallel_foam, rectangle, solid, wax

MELT = wax(conductivity=0.16, viscosity=0.004, thermal_expansion=1e-3, melting=20)
NU, ALPHA, LIFT, RISE, SIDE = 5e-6, 1e-7, 9.81e-3, 20, 0.02
SQUARE = rectangle(SIDE, SIDE, [4, 4])
# A layer of depth δ is critical where g β T′ δ⁴ / (ν α) = 1708.
PLAIN_PERIOD = math.sqrt(1708 * NU * ALPHA * SIDE / (LIFT * RISE)) / (math.pi * ALPHA)


def period(shape, region, gradient, span=RISE):
    case = make_case(shape, region, {"bottom": {"temperature": 80}}, 60, 1)
    problem = CoupledProblem(case, build_mesh(case, MPI.COMM_SELF))
    temperature = 60 + problem.domain.nodes.x[:, :2] @ gradient
    state = replace(problem.initial_state(), temperature=temperature)
    return problem.convection.plume_period(state, span)


@pytest.mark.parametrize(
    "shape", [SQUARE, annulus(0, SIDE, SIDE, [4, 4]), box(SIDE, SIDE, SIDE, [2, 2, 2])]
)
def test_a_plain_melt_has_howards_period(shape):
    found = period(shape, {"pcm": MELT}, [0, -RISE / SIDE])
    assert found == pytest.approx(PLAIN_PERIOD, rel=1e-3)


def test_a_fin_under_the_melt_does_not_change_it():
    regions = {"body": {"pcm": MELT}, "fin": {"solid": solid(200), "within": {"y": [0, 0.005]}}}
    assert period(SQUARE, regions, [0, -RISE / SIDE]) == pytest.approx(PLAIN_PERIOD, rel=1e-3)


def test_in_foam_the_critical_depth_is_lapwoods():
    """There g β T′ K δ² / (ν α) = 4π²."""
    side, permeability, alpha = 1.0, 1e-7, (0.9 * 0.16 + 0.1 * 200) / 1.6e6
    region = {"pcm": MELT, "foam": parallel_foam(0.9, 1e5, permeability=permeability)}
    depth_squared = 4 * math.pi**2 * NU * alpha * side / (LIFT * RISE * permeability)
    found = period(rectangle(side, side, [4, 4]), region, [0, -RISE / side])
    assert found == pytest.approx(depth_squared / (math.pi * alpha), rel=1e-3)


@pytest.mark.parametrize(
    ("shape", "gradient", "span"),
    [
        pytest.param(SQUARE, [0, RISE / SIDE], RISE, id="heated from above"),
        pytest.param(SQUARE, [RISE / SIDE, 0], RISE, id="heated from the side"),
        pytest.param(rectangle(SIDE, 0.001, [4, 4]), [0, -RISE / 0.001], RISE, id="too thin"),
        pytest.param(rectangle(0.001, SIDE, [4, 4]), [0, -RISE / SIDE], RISE, id="too narrow"),
        pytest.param(SQUARE, [0, -RISE / SIDE], 50 * RISE, id="no part of the resistance"),
    ],
)
def test_other_melts_have_no_plumes(shape, gradient, span):
    assert period(shape, {"pcm": MELT}, gradient, span) == math.inf
