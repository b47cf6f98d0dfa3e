"""Buoyant flow in a tall slot, which halfway up depends on x alone, and the onset of rolls."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.special import i0, k0

from pcmfoam_fem import load_case, simulate

from .meshes import write_block
from .stores import (
    agree,
    annulus,
    converges,
    distance,
    foam,
    last,
    parallel_foam,
    rectangle,
    settle,
    slab,
    solve,
    wax,
)

WIDTH, HEIGHT, GRAVITY = 0.01, 0.12, 9.81
WALLS = {"left": {"temperature": 70}, "right": {"temperature": 50}}
LIFT = 800 * 5e-4 * 20 * GRAVITY  # ρ β ΔT g
BRINKMAN = foam(porosity=0.7, permeability=2e-6, inertia_coefficient=0)


def melt(**changes):
    """It conducts so well that the ends' disturbance does not reach the middle: Ra is 31."""
    return wax(**{"melting": 0, "conductivity": 20, "viscosity": 0.2} | changes)


def profile(result, height=HEIGHT / 2):
    """x and the upward velocity, at the nodes halfway up."""
    grid = result.fields()
    row = np.flatnonzero(np.isclose(grid.points[:, 1], height))
    row = row[np.argsort(grid.points[row, 0])]
    return np.array(grid.points[row, 0]), np.array(grid["velocity"][row, 1])


def slot(region, cells=16, walls=WALLS, along=24, **named):
    return settle(rectangle(WIDTH, HEIGHT, [cells, along]), region, walls, 60, 2000, **named)


def brinkman(s, porosity=0.7, permeability=2e-6, viscosity=0.2):
    m = WIDTH * np.sqrt(porosity / permeability)
    return LIFT * permeability / viscosity * (0.5 - s - np.sinh(m * (0.5 - s)) / np.sinh(m / 2) / 2)


def plain(s):
    return LIFT * WIDTH**2 / (12 * 0.2) * s * (1 - s) * (1 - 2 * s)


def by_differences(viscosity, drag, lift):
    """(ν v')' − drag(s, v) v + lift(s) = dp/dy with no net flow, on 4000 cells; s = x / width."""
    s, step = np.linspace(0, 1, 4001)[1:-1], 1 / 4000
    faces = viscosity(np.linspace(step / 2, 1 - step / 2, 4000)) / (step * WIDTH) ** 2
    shear = sparse.diags([-faces[1:-1], faces[1:] + faces[:-1], -faces[1:-1]], [-1, 0, 1])
    v = 0 * s
    for _ in range(60):
        matrix = (shear + sparse.diags(drag(s, v) + 0 * s)).tocsc()
        driven, pushed = spsolve(matrix, np.column_stack([lift(s), 1 + 0 * s])).T
        new = driven - pushed * driven.sum() / pushed.sum()
        if distance(v, new) < 1e-7:
            return lambda x: np.interp(x / WIDTH, [0, *s, 1], [0, *new, 0])
        v = new if np.array_equal(drag(s, v), drag(s, new)) else (v + new) / 2
    raise AssertionError("the reference did not converge")


def test_plain_slot():
    x, v = profile(slot({"pcm": melt()}, 8))
    agree("velocity", v, plain(x / WIDTH), 1e-3)


@pytest.mark.parametrize(("filled", "density"), [("liquid", 800), ("solid", 950)])
def test_the_melt_has_its_own_density(filled, density):
    """The store holds what it was filled with, while the melt's own density drives the flow."""
    result = slot({"pcm": melt(density={"solid": 950, "liquid": 800}, filled=filled)}, 8)
    x, v = profile(result)
    agree("velocity", v, plain(x / WIDTH), 1e-3)
    agree("mass", result.summary["pcm_mass_kg"], density * WIDTH * HEIGHT, 1e-12)
    region = {"pcm": wax(density={"solid": 950, "liquid": 800}, filled=filled)}
    heat = last(settle(slab(WIDTH, 4), region, {"left": WALLS["left"]}, 30), "heat_in_J")
    agree("heat", heat, density * WIDTH * (2000 * 40 + 180e3), 1e-6)


def test_a_slot_feels_the_permeability_along_it():
    sponge = BRINKMAN | {"permeability": [8e-6, 2e-6]}
    x, v = profile(slot({"pcm": melt(), "foam": sponge}, 64))
    agree("velocity", v, brinkman(x / WIDTH), 1e-3)


def test_slot_follows_a_small_late_change():
    """It is too small to have a weak flow solved again, until the store settles."""
    warmer = {"temperature": {"time": [0, 1100, 1200], "value": [70, 70, 70.01]}}
    x, v = profile(slot({"pcm": melt()}, 8, WALLS | {"left": warmer}, rows=20))
    agree("velocity", v, 20.01 / 20 * plain(x / WIDTH), 1e-4)


def test_brinkman_slot():
    found = [profile(slot({"pcm": melt(), "foam": BRINKMAN}, n)) for n in (8, 16)]
    converges("velocity", [distance(v, brinkman(x / WIDTH)) for x, v in found], 2)


@pytest.mark.parametrize(("cells", "at_the_walls"), [(8, 0.01), (64, 0.05)])
def test_slot_with_the_foams_own_permeability(cells, at_the_walls):
    """Darcy's law. The wall layers are far thinner than a cell, or at worst about as thick."""
    pore, ratio = 0.0254 / 40, 1.18 * np.sqrt(0.1 / (3 * np.pi)) / (1 - np.exp(-0.1 / 0.04))
    permeability = 0.00073 * pore**2 * 0.1**-0.224 * ratio**-1.11
    x, v = profile(slot({"pcm": melt(), "foam": foam(pore_diameter=pore)}, cells))
    exact = brinkman(x / WIDTH, 0.9, permeability)
    core = abs(x / WIDTH - 0.5) < 0.3
    agree("core", v[core], exact[core], 1e-3)
    agree("beside the walls", v, exact, at_the_walls)


def test_brinkman_slot_round_an_axis():
    """The temperature is a logarithm, and the velocity adds Bessel functions to it."""
    inner, outer, m = 0.004, 0.004 + WIDTH, np.sqrt(0.7 / 2e-6)

    def parts(r):
        return np.array(
            [np.log(outer / r) / np.log(outer / inner), 1 + 0 * r, i0(m * r), k0(m * r)]
        )

    r = np.linspace(inner, outer, 4001)
    conditions = np.array([parts(inner), parts(outer), np.trapezoid(parts(r) * r, r)])
    weights = np.append(1, np.linalg.solve(conditions[:, 1:], -conditions[:, 0])) * LIFT * 1e-5
    walls, errors = dict(zip(("inner", "outer"), WALLS.values(), strict=True)), []
    for n in (8, 16):
        shape = annulus(inner, outer, HEIGHT, [n, 24])
        r, v = profile(settle(shape, {"pcm": melt(), "foam": BRINKMAN}, walls, 60, 2000))
        errors.append(distance(v, weights @ parts(r)))
    converges("velocity", errors, 2)


def test_forchheimer_slot():
    """The quadratic drag halves the speed. The flow is weak, so it is not solved in every step."""
    region = {"pcm": melt(viscosity=1e-3, conductivity=2000), "foam": foam(permeability=1e-7)}
    region["foam"]["inertia_coefficient"] = 2
    exact = by_differences(
        lambda s: 1e-3 / 0.9 + 0 * s,
        lambda s, v: 1e-3 / 1e-7 + 800 * 2 / 1e-7**0.5 * abs(v),
        lambda s: -LIFT * s,
    )
    x, v = profile(slot(region, 96))
    agree("velocity", v, exact(x), 5e-3)


def test_slot_flow_gathers_speed():
    """In a liquid metal the temperatures settle at once, and the flow follows as a series."""
    # It expands little, so that no melt travels from the ends to the middle.
    region, end = {"pcm": melt(viscosity=2e-3, conductivity=1e5, thermal_expansion=5e-6)}, 2.0
    x, v = profile(solve(rectangle(WIDTH, HEIGHT, [16, 24]), region, WALLS, 60, end, rows=4))
    wave = 2 * np.pi * np.arange(1, 50)
    steady = 2 * (LIFT / 100) * WIDTH**2 / (2e-3 * wave**3)
    terms = steady * -np.expm1(-2e-3 / 800 * (wave / WIDTH) ** 2 * end)
    agree("velocity", v, np.sin(np.outer(x / WIDTH, wave)) @ terms, 0.01)


def test_viscosity_table():
    """It is interpolated in its logarithm, and changes tenfold across the slot."""
    region = {"pcm": melt(viscosity={"temperature": [50, 70], "value": [1.0, 0.1]})}
    exact = by_differences(lambda s: 0.1 * 10**s, lambda s, v: 0, lambda s: -LIFT * s)
    found = [profile(slot(region, n, along=3 * n)) for n in (16, 32)]
    converges("velocity", [distance(v, exact(x)) for x, v in found], 2)


def test_density_table_with_a_maximum():
    """As in cold water, the melt sinks in the middle and rises at both walls."""
    table = {"temperature": [50, 60, 70], "value": [798, 800, 797]}
    region = {"pcm": melt(thermal_expansion=None, buoyancy_density=table)}
    exact = by_differences(
        lambda s: 0.2 + 0 * s,
        lambda s, v: 0,
        lambda s: -GRAVITY * np.interp(s, [0, 0.5, 1], [-3, 0, -2]),
    )
    x, v = profile(slot(region, 48, along=96))
    agree("velocity", v, exact(x), 1e-3)


@pytest.mark.parametrize("constant", [1e5, 1e8])
def test_mushy_zone(constant):
    """The melting range spans the middle of the slot, and A(f) stops the flow within it."""

    def sink(s, v):
        f = np.clip((70 - 20 * s - 53) / 10, 0, 1)
        return constant * (1 - f) ** 2 / (f**3 + 0.001)

    exact = by_differences(lambda s: 0.2 + 0 * s, sink, lambda s: -LIFT * s)
    x, v = profile(slot({"pcm": melt(melting=[53, 63])}, 40, model={"mushy_constant": constant}))
    agree("velocity", v, exact(x), 0.02)


@pytest.mark.parametrize("dimension", [2, pytest.param(3, marks=pytest.mark.slow)])
@pytest.mark.parametrize("solidus", [55.5, 56.5])
def test_a_mushy_zone_within_a_simplex_does_not_stop_the_whole_cell(tmp_path, dimension, solidus):
    """The zone is half a cell wide. With the sink at Gauss points the flow is up to 15 % weak."""

    def sink(s, v):
        f = np.clip(70 - 20 * s - solidus, 0, 1)
        return 1e8 * (1 - f) ** 2 / (f**3 + 0.001)

    exact = by_differences(lambda s: 0.2 + 0 * s, sink, lambda s: -LIFT * s)
    cells, size = [10, 30, 2][:dimension], [WIDTH, HEIGHT / 2, WIDTH / 5][:dimension]
    shape = write_block(tmp_path / "slot.msh", cells, lambda points: points * size)
    mirrors = {name: {"symmetry": True} for name in ("front", "back") if dimension == 3}
    region, model = {"pcm": melt(melting=[solidus, solidus + 1])}, {"mushy_constant": 1e8}
    x, v = profile(settle(shape, region, WALLS | mirrors, 60, 2000, model=model), HEIGHT / 4)
    agree("greatest velocity", v.max(), exact(x).max(), 0.04)


def test_a_sharp_front_is_a_wall():
    """The front lies at 9/16 of the width, halfway between two nodes of either mesh."""
    share, errors = 9 / 16, []
    for n in (40, 72):
        x, v = profile(slot({"pcm": melt(melting=70 - 20 * share)}, n))
        errors.append(distance(v, share**3 * plain(np.minimum(x / WIDTH / share, 1))))
        assert not v[x > share * WIDTH].any()
    converges("velocity", errors, 2, ratio=1.8)


@pytest.mark.parametrize("liquid", [0.25, 0.75])
def test_a_front_within_a_cell_is_a_wall_too(liquid):
    """Held at its melting point, a column of nodes keeps the fraction that it began with."""
    walls = {"left": {"temperature": 70}, "right": {"temperature": 50}}
    start = {"temperature": 50, "liquid_fraction": liquid}
    shape = rectangle(WIDTH, HEIGHT, [8, 24])
    x, v = profile(settle(shape, {"pcm": melt(melting=50)}, walls, start, 2000))
    # f is 1 at the node before, and the wall is where it falls to ½.
    share = min(1, 1 - (1 - 0.5 / (1 - liquid)) / 8)
    agree("velocity", v, share**3 * plain(np.minimum(x / WIDTH / share, 1)), 0.02)


def halves(left, right):
    return {"body": left, "other": right | {"within": {"x": [WIDTH / 2, WIDTH]}}}


def test_melt_flows_between_plain_pcm_and_foam():
    """It rises in the one and sinks in the other. Metal and PCM conduct alike here."""
    sponge = parallel_foam(0.7, 1e4, permeability=2e-6, inertia_coefficient=0)
    sponge["metal"] = sponge["metal"] | {"conductivity": 20}
    exact = by_differences(
        lambda s: 0.2 / np.where(s < 0.5, 1, 0.7),
        lambda s, v: 0.2 / 2e-6 * np.heaviside(s - 0.5, 0.5),
        lambda s: -LIFT * s,
    )
    x, v = profile(slot(halves({"pcm": melt()}, {"pcm": melt(), "foam": sponge}), 64, along=96))
    agree("velocity", v, exact(x), 1e-3)


@pytest.mark.parametrize("barrier", ["another PCM", "a contact"])
def test_no_melt_crosses(barrier):
    """Each half is a slot of its own, with half the width and half the temperature difference."""
    strength, contacts = 3, []
    if barrier == "a contact":
        strength, contacts = 1, [{"between": ["body", "other"], "resistance": 1e-9}]
    regions = halves({"pcm": melt()}, {"pcm": melt(thermal_expansion=strength * 5e-4)})
    x, v = profile(slot(regions, contact=contacts))
    s = 2 * x / WIDTH
    agree("velocity", v, np.where(s < 1, plain(s), strength * plain(s - 1)) / 8, 1e-3)


@pytest.mark.parametrize("angle", [60, -60, 180])
def test_inclined_slot(angle):
    """Only gravity's part along the slot drives it."""
    x, v = profile(slot({"pcm": melt()}, 8, model={"inclination": angle}))
    agree("velocity", v, np.cos(np.radians(angle)) * plain(x / WIDTH), 1e-3)


def darcy_layer(rayleigh, inclination, cells=12):
    """A square of foam in equilibrium, heated through `left`: Ra = ρ² c g β ΔT K L / (μ k)."""
    size, k = 0.5, 0.9 * 0.2 + 0.1 * 200
    permeability = rayleigh * 0.01 * k / (800 * 2000 * LIFT * size)
    sponge = parallel_foam(0.9, 1, permeability=permeability, inertia_coefficient=0)
    region, model = {"pcm": wax(melting=0), "foam": sponge}, {"energy": "lte"}
    shape = rectangle(size, size, [cells, cells], uniform=False)
    model["inclination"] = inclination
    result = solve(shape, region, WALLS, 60, 3e5, model=model, run={"accuracy": "draft"})
    return last(result, "heat_rate_W.left") / (k * 20)


def test_rolls_begin_at_the_critical_rayleigh_number():
    """That is 4π² = 39.5. At an inclination of 90° the hot wall is underneath."""
    agree("Nu below it", darcy_layer(35, 90), 1, 1e-4)
    assert darcy_layer(48, 90) > 1.1


def test_melt_heated_from_above_stays_at_rest():
    agree("Nu", darcy_layer(1000, -90), 1, 1e-5)


def test_weak_flow_carries_heat():
    """In a Darcy cavity Nu = 1 + C Ra² + ...; C is a double series, from ∇²ψ = −Ra."""
    m, n = np.arange(1, 400, 2)[:, None], np.arange(1, 400, 2)
    stream = 16 / (np.pi**4 * m * n * (m**2 + n**2))  # of sin mπx sin nπy
    # The first correction of T solves ∇²T = −∂ψ/∂y with adiabatic floor and ceiling, and
    # Nu − 1 is the integral of its squared gradient.
    constant = (stream**2 * n**2 / (m**2 + n**2)).sum() / 4
    # Wall layers far thinner than a cell leave an error of first order, which is extrapolated away.
    coarse, fine = (darcy_layer(2, 0, cells) - 1 for cells in (16, 32))
    agree("Nu − 1", 2 * fine - coarse, constant * 2**2, 0.05)


def cavity_melting_time(refinement):
    fixed = {"geometry.refinement": refinement, "geometry.adapt": False}
    return simulate(load_case("tilted-cavity", fixed)).summary["melting_time_s"]


def test_a_melting_range_in_a_coarse_foam_lets_no_more_flow_through_on_a_coarse_mesh():
    """Two meshes that are each within the 1 % of `standard` differ by less than 2 %."""
    assert cavity_melting_time(1) == pytest.approx(cavity_melting_time(2), rel=0.02)


@pytest.mark.slow
def test_the_mesh_follows_the_wall_layers_of_a_strong_flow_in_a_coarse_foam():
    found = simulate("tilted-cavity").summary["melting_time_s"]
    assert found == pytest.approx(cavity_melting_time(4), rel=0.01)
