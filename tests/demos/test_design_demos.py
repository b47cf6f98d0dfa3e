"""The design demos run in their quick forms, and find what balances and plain estimates say."""

import math
import re
import runpy
import sys
from pathlib import Path

import pytest

DEMOS = Path(__file__).parents[2] / "demos"


@pytest.fixture
def demo(tmp_path, monkeypatch, capsys):
    """Runs a demo in this process, and gives its variables."""

    def run(name, figures=1):
        monkeypatch.syspath_prepend(DEMOS)
        monkeypatch.setattr(sys, "argv", [name, "--quick", "--out", str(tmp_path)])
        # Processes would take longer to start than these runs take, and the studies' own plots
        # have their own tests.
        monkeypatch.setattr("pcmfoam_fem.studies.study.available_cores", lambda: 1)
        monkeypatch.setattr("pcmfoam_fem.studies.folder.StudyFolder.write_plot", lambda *_: None)
        names = runpy.run_path(str(DEMOS / f"{name}.py"))
        assert len(list(tmp_path.glob("*.png"))) == figures
        assert not re.search(r"\b(nan|inf|None)\b", capsys.readouterr().out)
        return names

    return run


def test_bed_cascade(demo):
    one, three, backwards = (
        x.summary["operating_steps"][-1] for x in demo("bed_cascade")["results"].values()
    )
    for name in ("useful_energy_J", "useful_exergy_J"):
        assert -three[name] > -one[name] > -backwards[name] > 0


def test_solar_panel(demo):
    bare, backed = (x.history for x in demo("solar_panel")["results"].values())
    assert backed["wall_temperature_C.left"].max() < bare["wall_temperature_C.left"].max() - 3
    assert backed["liquid_fraction"].max() > 0.5


def test_fins_or_foam(demo):
    fins, foam = (x.summary for x in demo("fins_or_foam")["results"].values())
    masses = [x["metal_mass_kg"] + x["solid_mass_kg"] for x in (fins, foam)]
    assert masses[0] == pytest.approx(masses[1], rel=0.02)


@pytest.mark.slow
def test_store_sizing(demo):
    names = demo("store_sizing")
    assert names["full"].summary["heat_delivered_J"] > 0.98 * 10 * 3.6e6
    assert names["full"].summary["delivering_power_W"] == pytest.approx(5000, rel=0.01)


def test_parameter_study(demo):
    for results in demo("parameter_study", figures=2)["runs"].values():
        first, last = (result.summary["melting_time_s"] for result in results.values())
        # Less metal is slower, and so is a hot wall on top; finer pores damp the flow.
        assert (first > last) == (-90 in results)


def test_ice_store_on_two_ranks(python, tmp_path):
    done = python(DEMOS / "ice_store.py", "--quick", "--out", tmp_path, ranks=2)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "ice-store.png").exists()
    rows = re.findall(r"^(?:water alone|in foam) +([\d. ]+)$", done.stdout, re.M)
    plain, foam = ([float(number) for number in row.split()] for row in rows)
    mass = 999.8 * math.pi * (0.027**2 - 0.009**2) * 30
    least = mass * (4205 * 4 + 0.99 * 333.6e3) / 3.6e6
    assert least < plain[2] < least + mass * 2000 * 7 / 3.6e6
    assert foam[0] < plain[0] and plain[3] < foam[3]


def test_rig_calibration(demo):
    names = demo("rig_calibration")
    for key, (low, high) in names["found"].intervals.items():
        # One such interval in twenty misses the truth, so allow three standard deviations.
        assert names["TRUE"][key] == pytest.approx((low + high) / 2, abs=0.75 * (high - low))
        assert high < 1.2 * low


def test_dispersion(demo):
    """Mixing adds to the conductivity, so more has melted with it."""
    without, mixed = demo("dispersion", figures=0)["melted"].values()
    assert without < mixed < 1.2 * without


@pytest.mark.slow
def test_heat_battery(demo):
    names = demo("heat_battery", figures=0)
    # Twenty draws a day of 3 kg each, warmed from 10 °C to at most the charge's 70 °C.
    most = names["days"] * 20 * 3 * 4190 * 60 / 3.6e6
    assert 0.5 * most < names["delivered"] < most
