"""The validation's cases, reference numbers, comparisons and page. No benchmark is solved here."""

import csv
import shutil
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from benchmarks.validation import __main__ as command
from benchmarks.validation import (
    bands,
    cavities,
    foams,
    gyroid,
    ice,
    melting,
    page,
    published,
    records,
    runs,
)
from benchmarks.validation.runs import QUICK, ROOT, SETUPS, Finished, Receipt, Setup
from benchmarks.validation.section import Findings
from pcmfoam_fem import Result
from pcmfoam_fem.case.estimates.scales import reference_scales


def pretend(case=None, **history):
    history = {name.replace("_left", ".left"): np.array(x) for name, x in history.items()}
    receipt = Receipt("", [1], "draft", 0, "", 0, False)
    return Finished(Result(case=case, summary={}, history=history), receipt)


def test_every_run_is_a_valid_case_and_is_used_by_the_page():
    assert {name for section in page.SECTIONS for name in section.needs} == set(SETUPS)
    for setup in {each.digest(): each for each in (*SETUPS.values(), *QUICK.values())}.values():
        assert setup.case().run.end_time > 0


@pytest.mark.parametrize("exponent", published.AIR)
def test_air_cavities_have_their_rayleigh_and_prandtl_numbers(exponent):
    case = SETUPS[f"air-1e{exponent}"].case()
    scales = reference_scales(case, (case.geometry.width, case.geometry.height))
    assert (scales.rayleigh, scales.prandtl) == approx((10**exponent, 0.71), rel=1e-5)


@pytest.mark.parametrize("rayleigh", published.DARCY)
def test_darcy_cavities_have_their_rayleigh_numbers(rayleigh):
    case = SETUPS[f"darcy-{rayleigh}-default"].case()
    scales = reference_scales(case, (1, 1))
    assert scales.rayleigh * scales.darcy == approx(rayleigh, rel=1e-5)


def test_tin_is_scaled_by_the_share_of_the_square_that_is_meshed():
    shape = SETUPS["tin"].case().geometry
    assert shape.width * shape.height / 0.1**2 == approx(melting.TIN.meshed)


def test_nusselt_number_is_one_for_conduction():
    run = pretend(SETUPS["darcy-10-default"].case(), heat_rate_W_left=[0, 8, 10])
    assert cavities.nusselt(run) == approx((1, 0.25))


def test_the_air_cavitys_difference_is_the_largest_of_its_runs():
    finished = {}
    for exponent, (nusselt, _) in published.AIR.items():
        name, rate = f"air-1e{exponent}", 0.253521 * nusselt * (1 - 0.001 * exponent)
        finished[name] = pretend(SETUPS[name].case(), heat_rate_W_left=[rate, rate])
    findings = cavities.compare_air(finished)
    assert findings.result.endswith("within 0.70 %") and "| −0.30 % |" in findings.tables


@pytest.mark.parametrize(
    ("benchmark", "seconds", "factor", "shift", "difference"),
    [(melting.TIN, 1, 1.019 / 0.32, 0, "+1.9 %"), (melting.GALLIUM, 60, 1, -0.049, "−0.049")],
)
def test_a_difference_in_liquid_fraction(
    monkeypatch, benchmark, seconds, factor, shift, difference
):
    monkeypatch.setattr(melting, "picture", lambda *_: None)
    times, fractions = np.array(list(benchmark.reference.items())).T
    run = pretend(time_s=seconds * times, liquid_fraction=factor * fractions + shift)
    findings = melting.compare(benchmark, dict.fromkeys(benchmark.needs, run))
    assert findings.result == f"liquid fraction {difference}"


def test_the_ice_stores_difference_is_that_of_the_heat_taken_out():
    finished = {}
    for (kind, measured), factor in zip(published.ICE.items(), (0.8, 1.05), strict=True):
        heat, outlet = np.transpose(list(measured.values()))
        columns = {f"outlet_temperature_C.{ice.WALLS[kind]}": outlet - 0.7}
        finished[f"ice-{kind}"] = pretend(
            time_s=list(measured), heat_in_J=-3.6e6 * factor * heat, **columns
        )
    result = ice.compare_ice(finished).result
    assert "−20 % with plates and +5 % with mats" in result and "within 0.7 K" in result


@pytest.mark.parametrize(
    ("measured", "place"),
    [
        ((1, 2), "outside, below"),
        ((2, 4), "inside"),
        ((7, 8), "inside"),
        ((8, 9), "outside, above"),
    ],
)
def test_where_a_measurement_lies_in_a_band(measured, place):
    assert bands.Row("", measured, (3, 5, 7)).place == place


def test_the_warmest_samples_reach_a_temperature_first():
    times = np.arange(101.0)
    history = {"time_s": times, "p05.T": times / 2, "median.T": times, "p95.T": 4 * times}
    assert bands.crossing(SimpleNamespace(history=history), "T", 30) == approx([7.5, 30, 60])
    with pytest.raises(ValueError, match="do not rise through 70"):
        bands.crossing(SimpleNamespace(history=history), "T", 70)


def test_a_run_that_ends_too_soon_is_not_extrapolated():
    with pytest.raises(ValueError, match="ends before 700 s"):
        melting.TIN.fractions(pretend(time_s=[0, 600], liquid_fraction=[0, 1]).result, [700])


@pytest.mark.parametrize(("value", "gap"), [(1.5, -0.25), (3, 0), (5, 0.25)])
def test_distance_from_a_published_range(value, gap):
    assert cavities.outside(value, (2, 4)) == gap


def test_foam_errors_are_those_of_the_formulas_worked_independently():
    tables = foams.compare_foams({}).tables
    assert "`bhattacharya` | aluminium | 11 | −23 % to +9 %" in tables
    assert "`boomsma-poulikakos` | aluminium | 11 | −79 % to −15 %" in tables
    assert "`bhattacharya` | steel | 3 | −40 % to +65 %" in tables
    assert "`bhattacharya` | sintered copper † | 5 | −26 % to +19 %" in tables
    assert "pore size | Adler's steel | 5 | −38 % to +53 %" in tables


def test_the_stored_comparison_of_foams_is_that_of_the_present_correlations():
    assert records.read("foams", records.RECORDS).tables == foams.compare_foams({}).tables


def test_an_unknown_section_is_refused(capsys):
    with pytest.raises(SystemExit):
        command.main(["lead"])
    assert "'lead'; choose from ice" in capsys.readouterr().err


def test_one_section_is_solved_alone_and_the_page_keeps_the_others(tmp_path, monkeypatch, capsys):
    """Tin without convection, whose front is Neumann's: x = 2λ√(αt), λ = 0.070593 at Ste = 0.01."""
    settings = {"geometry.cells": [32, 1], "model.convection": False, "run.end_time": 100}
    setup = Setup("tin", settings | {"run.accuracy": "draft"})
    monkeypatch.setitem(SETUPS, "tin", setup)
    section = melting.COMPUTATION._replace(
        needs=("tin",), compare=lambda _: Findings("new", "| x |")
    )
    monkeypatch.setitem(command.BY_NAME, "tin", section)
    stored = shutil.copytree(records.RECORDS, tmp_path / "records")
    arguments = ["tin", "--runs", str(tmp_path), "--out", str(tmp_path), "--records", str(stored)]
    assert [command.main(arguments), command.main([*arguments, "--reuse"])] == [0, 0]
    assert capsys.readouterr().out.count("solving") == 1
    text = (tmp_path / page.PAGE).read_text("utf-8")
    assert "| a computation | new |" in text and records.read("gallium", stored).picture in text

    folder = tmp_path / "tin"
    result, exact = runs.kept(setup, folder).result, 2 * 0.070593 * (4e-5 * 100) ** 0.5
    assert melting.TIN.fractions(result, [100]) == approx([exact / 0.1], rel=0.01)
    assert melting.front(result, 100)[:, :, 0] == approx(1e3 * exact, abs=0.15)
    assert runs.kept(replace(setup, settings=settings), folder) is None


def test_the_page_holds_the_present_notes_and_findings():
    assert (ROOT / "docs" / page.PAGE).read_text("utf-8") == page.page_text(records.RECORDS)


@pytest.mark.parametrize("section", page.SECTIONS, ids=lambda section: section.name)
def test_the_stored_findings_are_those_of_the_present_cases(section):
    """If not, run `python -m benchmarks.validation SECTION`."""
    receipts = records.read(section.name, records.RECORDS).receipts
    stored = {name: receipt.digest for name, receipt in receipts.items()}
    assert stored in [{n: setups[n].digest() for n in section.needs} for setups in (SETUPS, QUICK)]


def test_reference_numbers_are_their_sources(shared):
    def rows(name, *columns):
        with (shared / "data/benchmarks" / f"{name}.csv").open() as file:
            return [[float(row[c] or "nan") for c in columns] for row in csv.DictReader(file)]

    def among(ours, theirs, tolerance=5.1e-4):
        return all(np.isclose(theirs, row, 0, tolerance).all(axis=1).any() for row in ours)

    def spread(numbers):
        return [(key, *values) for key, values in numbers.items()]

    melted = "time_min", "liquid_fraction"
    air = [(10**exponent, nusselt) for exponent, (nusselt, _) in published.AIR.items()]
    assert among(air, rows("air_cavity_nusselt", "rayleigh", "nusselt"))
    darcy = [[ra, nu] for ra, values in published.DARCY.items() for nu in values]
    assert darcy == rows("darcy_cavity_nusselt", "darcy_rayleigh", "nusselt")
    assert among(published.TIN.items(), rows("tin_hannoun_history", "time_s", melted[1]), 0)
    for time, front in published.TIN_FRONT.items():
        theirs = 1e3 * np.array(rows("tin_hannoun_front", "y_m", f"x_m_{time}s"))
        assert among(zip(range(0, 101, 10), front, strict=True), theirs, 0.0051)
    theirs = rows("gallium_gau_viskanta_liquid_fraction", "time_min_inferred", melted[1])
    assert among(published.GALLIUM.items(), theirs)
    heights = (f"x_over_W_{height}" for height in ("bottom", "middle", "top"))
    theirs = rows("gallium_gau_viskanta_front", "time_min_inferred", *heights)
    assert among(spread(published.GALLIUM_FRONT), theirs)
    theirs = rows("gallium_brent_computed_liquid_fraction", *melted)
    assert among(published.GALLIUM_COMPUTED.items(), theirs)
    ours = [(*row, published.OCTADECANE_COMPUTED[row[0]]) for row in spread(published.OCTADECANE)]
    columns = "time_min", "measured_low", "measured_high", "computed"
    assert among(ours, rows("octadecane_faden_liquid_fraction", *columns))
    theirs = rows("lauric_acid_kamkari_liquid_fraction", "fins", "hot_wall_angle_deg", *melted)
    for fins, numbers in ((0, published.LAURIC), (3, published.LAURIC_FINS)):
        assert among([(fins, 90, *item) for item in numbers.items()], theirs)
    columns = "pores_per_inch", "porosity", "k_eff_air_W_mK", "permeability_m2", "exponent_suspect"
    assert among(published.FOAMS, rows("foam_bhattacharya_aluminium", *columns), 0)


def test_the_stores_and_foams_of_other_laboratories_are_their_sources(shared):
    def read(name):
        return pd.read_csv(shared / "data" / f"{name}.csv")

    for kind, measured in published.ICE.items():
        log = read(f"measured/store_spf_ice_{kind}").set_index("time_s").loc[:88000]
        heat, outlet = np.transpose(list(measured.values()))
        assert heat == approx(-log.heat_kWh[list(measured)].to_numpy(), abs=0.051)
        assert outlet == approx(log.outlet_C[list(measured)].to_numpy(), abs=0.0051)
        stream = SETUPS[f"ice-{kind}"].case().boundary[ice.WALLS[kind]].stream
        inlet = [stream.inlet_temperature(time) for time in log.index[1::2]]
        assert inlet == approx(log.inlet_C.to_numpy()[1::2], abs=0.0051)
        assert 3600 * stream.mass_flow(0) == approx(log.flow_kg_h.mean(), abs=0.51)
    logs = read("measured/lattice_tpms_paraffin").query("lattice == 'gyroid'").groupby("run")
    tests = [test for pair in published.GYROID.values() for test in pair]
    for test, (_, log) in zip(tests, logs, strict=True):
        theirs = gyroid.reduced(*log[["time_s", "bottom_C", "middle_C"]].to_numpy().T)
        assert test.time == approx(theirs.time, abs=0.51) and test[1:] == approx(
            theirs[1:], abs=0.06
        )
    sinking = read("measured/contact_hirata_melt_fraction")
    assert (
        dict(zip(sinking.time_s.round(), sinking.melt_fraction, strict=True)) == published.SINKING
    )
    others = read("measured/foam_conductivity_other_labs")[["porosity", "conductivity_W_mK"]]
    assert others.to_numpy() == approx(np.array(published.STEEL_FOAMS + published.SINTERED_COPPER))
    titanium = read("measured/foam_imwinkelried_titanium_permeability")
    ours = np.array(list(published.TITANIUM.items()))
    assert titanium[["porosity", "permeability_m2"]].to_numpy() == approx(ours, abs=0, rel=1e-9)
    adler = read("benchmarks/foam_adler_steel").drop(columns=["record", "porosity"]).to_numpy()
    assert adler * [1, 1e-3, 1, 1] == approx(np.array(published.ADLER), abs=0, rel=1e-9)
