"""Runs, a study and a pickled state that version 0.3.0 wrote open whole, and resume.

The archive holds its case files, and what it wrote from them. The runs have a mesh that was
refined, a solid that sinks and a bed. They, and the second run of the sweep, were stopped by SIGINT
after 22 of their 40 s. The files named "unbroken" are that version's results without the stop.
"""

import csv
import tarfile
from pathlib import Path

import pytest

from pcmfoam_fem import Result, Simulation, simulate, sweep

ARCHIVE = Path(__file__).with_name("written-by-0.3.0.tar.xz")
RUNS = "refined", "sinking", "bed"
TOLERANCE = 0.01  # a later version may step differently


@pytest.fixture(autouse=True)
def unpacked(tmp_path, monkeypatch):
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)


def unbroken(name, column):
    with open(f"{name}-unbroken.csv", newline="") as file:
        return pytest.approx([float(row[column]) for row in csv.DictReader(file)], rel=TOLERANCE)


def ends_as(result, name):
    for column in ("time_s", "liquid_fraction", "stored_energy_J"):
        assert list(result.history[column][-1:]) == unbroken(name, column)
    assert result.summary["energy_balance_error"] < 1e-8


@pytest.mark.parametrize("name", RUNS)
def test_a_run_opens_whole_and_resumes(name):
    before = Result.open(name)
    rows, frames = list(before.history["stored_energy_J"]), before.field_times
    assert (before.summary["status"], len(rows), frames[-1]) == ("interrupted", 5, 20)
    melt = list(before.fields(20)["liquid_fraction"])
    result = simulate(f"cases/{name}.toml", name, resume=True)
    ends_as(result, name)
    assert list(result.history["stored_energy_J"][:5]) == rows
    assert list(result.fields(20)["liquid_fraction"]) == melt and max(melt) > 0


@pytest.mark.slow
@pytest.mark.parametrize("name", RUNS)
def test_a_run_resumes_on_two_ranks(name, pcmfoam, tmp_path):
    done = pcmfoam("run", name, "--resume", ranks=2, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    ends_as(Result.open(name), name)


def test_a_sweep_keeps_its_finished_run_and_resumes_the_other(monkeypatch):
    monkeypatch.setattr("pcmfoam_fem.studies.folder.StudyFolder.write_plot", lambda *_: None)
    (finished,) = Path("sweep/runs").glob("*=60-*/history.csv")
    stamp = finished.stat().st_mtime_ns
    found = sweep("cases/refined.toml", {"boundary.left.temperature": [60, 80]}, "sweep", jobs=1)
    assert [row["stored_energy_J"] for row in found.rows] == unbroken("sweep", "stored_energy_J")
    assert finished.stat().st_mtime_ns == stamp
    assert len(list(Path("sweep/runs").iterdir())) == 2


def test_a_pickled_state_goes_on_with_the_value_that_was_set():
    """It was saved at 20 s, 10 s after the wall had been set from 70 to 65 °C."""
    simulation = Simulation("cases/refined.toml")
    simulation.restore("state.pickle")
    assert simulation.advance(20)["wall_temperature_C.left"] == pytest.approx(65)
    ends_as(simulation.result(), "state")
