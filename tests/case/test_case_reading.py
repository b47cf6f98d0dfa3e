"""What a case means, however it was typed and saved."""

import math
import pickle
import re
import shutil
import unicodedata
from pathlib import Path

import numpy as np
import pytest

from pcmfoam_fem.case.catalogue import bundled_cases, files_to_copy
from pcmfoam_fem.case.compare import physics_differences
from pcmfoam_fem.case.estimates.scales import reference_scales, temperature_range
from pcmfoam_fem.case.load import load_case, parse_case
from pcmfoam_fem.case.schema import Case
from pcmfoam_fem.case.tables.columns import NAMED, WHOLE
from pcmfoam_fem.errors import InputError


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_any_encoding_and_line_end(plain_text, tmp_path, encoding, newline):
    text = plain_text.replace("temperature = 80", 'temperature = "80 °C"  # côté chaud')
    path = tmp_path / "mon cas é.toml"
    path.write_bytes(text.replace("\n", newline).encode(encoding))
    assert load_case(path) == parse_case(plain_text)
    assert load_case(path).name == "mon cas é"


@pytest.mark.parametrize("recase", [str.upper, str.title])
def test_any_letter_case(plain_text, recase):
    text = plain_text + '[model]\nenergy = "lte"\nconvection = false\n'
    case = parse_case(recase(text).replace(" Mm", " mm"))  # Mm could be megametres
    assert case == parse_case(text)
    assert (list(case.region), list(case.boundary)) == (["body"], ["left"])


def test_text_pasted_from_a_word_processor(plain_text):
    pasted = (
        re.sub(r'"([^"]*)"', r"“\1”", plain_text).replace(" = ", "\u00a0= ").replace("e-", "e−")
    )
    assert parse_case(pasted) == parse_case(plain_text)


def test_a_path_typed_on_windows(plain_text, tmp_path):
    folder = tmp_path / unicodedata.normalize("NFD", "Mes données")
    folder.mkdir()
    (folder / "new log.CSV").write_text("t;T\n0;20,5\n10;80\n")
    log = r'temperature = { file = "mes données\new log.csv" }'
    wall = parse_case(plain_text.replace("temperature = 80", log), tmp_path).boundary["left"]
    assert (wall.temperature(0), wall.temperature(10)) == (20.5, 80)


def test_every_table_is_read_into_si(rich):
    body, lower, tube = rich.region.values()
    curve = body.pcm.enthalpy()
    assert curve.enthalpy(74, 1) - curve.enthalpy(30, 0) == pytest.approx(288e3)
    assert body.pcm.conductivities == (0.3, 0.15)
    assert body.pcm.viscosity_at([70]) == pytest.approx([0.004])
    assert body.pcm.density_excess([70], 50) == pytest.approx([-20])
    assert lower.pcm.density_excess([70], 50) == pytest.approx([-880 * 1.1e-4 * 20])
    assert lower.pcm.enthalpy().fraction([50, 55], 1.0) == pytest.approx([0.5, 1])
    assert (lower.box(), tube.box()) == ({1: (0, 0.25)}, {0: (0.01, 0.011)})
    assert lower.foam.graded_axis == 1
    porosity = lower.foam.closures(lower.pcm, np.array([0, 0.5, 1])).porosity
    assert porosity == pytest.approx([0.9, 0.93, 0.96])
    assert tube.solid.conductivities[:2] == (400, 200)
    assert (rich.contact[0].between, rich.contact[0].resistance) == (("tube", "Lower"), 1e-4)
    readings = rich.measured.data["temperature_C.TC1"]
    assert (readings.time, readings.value) == ((0, 120), (20, 25))
    assert temperature_range(rich) == (20, 80)


def test_a_step_replaces_walls_and_merges_streams(rich):
    charge, discharge = rich.operating_steps()
    first, second = (step.boundary["inner"].stream for step in (charge, discharge))
    assert (first.axis, first.sign, second.sign) == (1, -1, 1)
    assert (second.mass_flow(0), second.film, second.holdup) == (0.05, "dittus-boelter", False)
    assert (first.inlet_temperature(30), second.inlet_temperature(30)) == (50, 30)
    assert (first.inlet_temperature.step_clock, second.inlet_temperature.step_clock) == (
        False,
        True,
    )
    assert (charge.boundary["outer"].h(0), discharge.boundary["outer"].h) == (2, None)
    assert (charge.power["tube"](65), discharge.power["tube"](65)) == (50, 0)
    assert charge.until.above == 70
    assert rich.duration_estimate() == 3 * 4 * 3600


def test_a_stream_may_leave_its_flow_to_the_steps(changed):
    flow = {"mass_flow": 0.1, "inlet_temperature": 90, "direction": "+y"}
    steps = [{"duration": 9, "boundary": {"left": {"stream": flow}}}, {"duration": 9}]
    stream = {"fluid": "water-paper", "film": 500, "flow_area": 1e-4}
    case = changed({"geometry.depth": 1, "boundary.left": {"stream": stream}, "step": steps})
    flows = [step.boundary["left"].stream.mass_flow(0) for step in case.operating_steps()]
    assert flows == [0.1, 0]
    assert parse_case(case.to_toml()) == case


def test_a_named_fluid_is_taken_at_the_mean_temperature(changed):
    stream = {"fluid": "Water", "mass_flow": 1, "inlet_temperature": 70, "direction": "y"}
    stream |= {"film": "infinite", "holdup": False}
    case = changed({"geometry.depth": 1, "boundary.left": {"stream": stream}})
    water = case.boundary["left"].stream.properties  # the steam tables at 50 °C
    assert (water.density, water.viscosity) == pytest.approx((988.0, 0.5465e-3), rel=1e-3)


def test_a_repeating_value_sets_the_cycle_of_a_periodic_run(changed):
    pulse = {"time": [0, 10], "value": [80, 20], "interpolation": "hold", "repeat": 60}
    case = changed({"boundary.left.temperature": pulse, "run.until": "periodic"})
    assert [step.duration for step in case.operating_steps()] == [60]


def test_cycles_of_a_repeating_value_need_no_end_time(changed):
    pulse = {"time": [0, 10], "value": [80, 20], "interpolation": "hold", "repeat": 60}
    case = changed({"boundary.left.temperature": pulse, "run": {"cycles": 5}})
    assert case.duration_estimate() == 300


@pytest.mark.parametrize(
    ("wall", "watts"),
    [
        ({"heat_flux": 500}, 10),
        ({"power": 3}, 3),
        ({"h": 10, "ambient": 80}, 10 * 0.02 * 22),
        ({"stream": {"fluid": "water-paper", "mass_flow": 1e-5, "film": "infinite"}}, 0.042 * 22),
    ],
)
def test_an_open_ended_step_is_paced_by_the_heat_that_can_reach_the_store(changed, wall, watts):
    if "stream" in wall:
        wall["stream"] |= {"inlet_temperature": 80, "direction": "+y", "holdup": False}
    steps = {"run.end_time": None, "step": [{"until": "melted"}], "geometry.depth": 1}
    case = changed(steps | {"boundary.left": wall, "region.body.pcm.conductivity": 1e4})
    melting_time = 0.04 * 0.02 * 880 * (181e3 + 2100 * 28) / watts
    assert melting_time / 300 < case.output.interval < melting_time / 30


def test_a_table_of_liquid_fractions_takes_its_heats_from_the_base(changed, tmp_path):
    (tmp_path / "f.csv").write_text("temperature,liquid fraction\n50,0\n52,0.3\n55,1\n")
    pcm = {"base": "RT55-paper", "curve": {"file": tmp_path / "f.csv"}}
    curve = changed({"region.body.pcm": pcm}).region["body"].pcm.enthalpy()
    assert (curve.latent_heat, curve.c_solid, curve.fraction(52)) == (172e3, 2100, 0.3)


def test_a_long_list_is_stored_exactly(changed):
    log = {"time": np.arange(500) / 3, "value": 50 + np.sin(np.arange(500))}
    case = changed({"boundary.left.temperature": log, "step": [{"duration": 1}]})
    stored = parse_case(case.to_toml()).boundary["left"].temperature
    assert (stored.time, stored.value) == (tuple(log["time"]), tuple(log["value"]))


def test_a_porosity_of_one_is_no_foam(changed):
    assert changed({"region.body.foam": {"porosity": 1}}) == changed({})


def test_blocks_that_cover_the_shape_need_no_body(changed):
    halves = [{"pcm": "RT58-paper", "within": {"x": x}} for x in ([0, 0.02], [0.02, 0.04])]
    assert list(changed({"region": dict(zip("ab", halves, strict=True))}).region) == ["a", "b"]


def test_one_pcm_written_two_ways_is_equal(changed):
    named = changed({"region.body.pcm": {"base": "rt58-PAPER", "melting": ["331.15 K", 58]}})
    assert named.region["body"].pcm == changed({}).region["body"].pcm
    assert len({named.region["body"].pcm, changed({}).region["body"].pcm}) == 1


@pytest.mark.parametrize(
    ("angle", "gravity"), [(0, (0, -10)), (90, (-10, 0)), ("30°", (-5, -math.sqrt(75)))]
)
def test_turning_the_store_anticlockwise_puts_its_left_wall_underneath(changed, angle, gravity):
    model = changed({"model": {"gravity": 10, "inclination": angle}}).model
    assert model.gravity_vector(2) == pytest.approx(gravity)


def test_scales_of_the_air_and_the_darcy_cavity(changed):
    walls = {"boundary": {"left": {"temperature": 25}, "right": {"temperature": 15}}}
    walls |= {"initial.temperature": 20}
    air = {"density": 1.2, "specific_heat": 1000, "conductivity": 0.0253521, "latent_heat": 2e5}
    air |= {"melting": -200, "viscosity": 1.8e-5, "thermal_expansion": 0.0033}
    scales = reference_scales(changed(walls | {"region.body.pcm": air}), (1, 0.0460872))
    assert (scales.rayleigh, scales.prandtl) == pytest.approx((1e5, 0.71), rel=1e-5)
    water = {"density": 1000, "specific_heat": 4200, "conductivity": 0.6, "latent_heat": 334e3}
    water |= {"melting": 0, "viscosity": 1e-3, "thermal_expansion": 2e-4}
    foam = {"metal": "copper", "porosity": 0.8, "ppi": 100, "effective_conductivity": 1.0}
    region = {"pcm": water, "foam": foam | {"permeability": 1.21353e-9}}
    scales = reference_scales(changed(walls | {"region.body": region}), (1, 1))
    assert scales.rayleigh * scales.darcy == pytest.approx(100, rel=1e-5)


def test_stefan_number_on_melting_and_on_freezing(changed):
    assert reference_scales(changed({}), (1, 1)).stefan == pytest.approx(2100 * 22 / 181e3)
    cold = {"initial.temperature": 70, "boundary.left.temperature": 28}
    case = changed(cold | {"region.body.pcm.specific_heat.solid": 1800})
    assert reference_scales(case, (1, 1)).stefan == pytest.approx(1800 * 30 / 181e3)


def test_a_case_built_in_code_takes_numpy_and_parts_of_another(changed):
    model = changed({})
    case = Case(
        geometry={"kind": "rectangle", "width": np.float64(0.04), "height": "2 cm"},
        region=model.region,
        boundary={"left": {"temperature": {"time": np.zeros(1), "value": np.array([80])}}},
        initial={"temperature": np.int64(30)},
        run={"end_time": "1 h", "until": None},
    )
    assert case == model
    with pytest.raises(InputError, match=r"geometry: is missing"):
        Case(region=model.region)


def test_a_stored_case_needs_no_table_and_is_equal(write_rich, tmp_path):
    case = load_case(write_rich(tmp_path / "original"))
    text = case.to_toml()
    shutil.rmtree(tmp_path / "original")
    again = parse_case(text, tmp_path)
    assert again == case == pickle.loads(pickle.dumps(case))
    assert again.operating_steps() == case.operating_steps()
    assert again.to_toml() == text
    assert "\nformat = 1\n" in text


def test_a_stored_mesh_case_can_move(plain_text, tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "store.geo").write_text('Include "parts/fin.geo";\n// Include "gone.geo";\n')
    (tmp_path / "parts/fin.geo").write_text("fin = 1;\n")
    mesh = {"kind": "mesh", "file": "store.geo", "unit": "mm", "parameters": {"gap": "2 cm"}}
    case = parse_case(plain_text, tmp_path, {"geometry": mesh})
    assert (case.geometry.scale, case.geometry.parameters) == (0.001, {"gap": 20})
    out = tmp_path / "out"
    for name, source in case.companion_files().items():
        (out / name).parent.mkdir(exist_ok=True)
        shutil.copy(source, out / name)
    (out / "case.toml").write_text(case.to_toml(portable=True), "utf-8")
    moved = out.rename(tmp_path / "moved")
    assert load_case(moved) == case
    assert load_case(moved).geometry.file == moved / "store.geo"
    (moved / "parts/fin.geo").write_text("fin = 2;\n")
    assert physics_differences(case, load_case(moved)) == ["geometry.file"]


def test_only_physics_forbids_resuming(rich):
    free = {"run.cycles": 9, "output.interval": 7, "limits.cells": 99, "measured": None}
    assert physics_differences(rich, rich.with_values(free)) == []
    bound = {"region.lower.foam.ppi": 30, "step.charge.duration": 5}
    differences = physics_differences(rich, rich.with_values(bound))
    assert differences == ["region.Lower.foam.ppi", "step.0.duration"]


@pytest.mark.parametrize("name", bundled_cases())
def test_a_bundled_case_is_described_and_round_trips(name):
    case = load_case(name)
    assert case.name == name
    assert bundled_cases()[name].path.read_text("utf-8").startswith("# ")
    assert all(map(Path.is_file, files_to_copy(name).values()))
    assert parse_case(case.to_toml()) == case


def test_until_can_name_every_column_of_a_history(small_run):
    for column in set(small_run.history) - {"step"}:
        quantity, dot, _ = column.partition(".")
        assert quantity in (NAMED if dot else WHOLE)


def test_a_librarys_rounding_does_not_forbid_resuming(rich):
    def with_ppi(ppi):
        return rich.with_values({"region.lower.foam.ppi": ppi})

    assert physics_differences(with_ppi(30), with_ppi(30 * (1 + 1e-14))) == []
    assert physics_differences(with_ppi(30), with_ppi(30 * (1 + 1e-9))) == ["region.Lower.foam.ppi"]
