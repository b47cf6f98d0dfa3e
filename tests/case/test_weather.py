"""A wall outdoors gets the sun, the wind and the sky of a weather file."""

from pathlib import Path

import numpy as np
import pvlib
import pytest
from pytest import approx
from scipy.optimize import brentq

from pcmfoam_fem import (
    InputError,
    RunError,
    Simulation,
    load_case,
    simulate,
    simulate_fast,
    simulate_lumped,
)
from tests.verification.stores import make_case, rectangle, solid

TMY3 = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"  # Greensboro, from NREL
SIGMA, HOUR, DAY = 5.670374419e-8, 3600, 86400
HOURS = np.arange(72)


def beam(hours):
    """Around the equinox of 20 March, the sun at the equator passes from east to west overhead."""
    angle = np.radians(15 * (hours % 24 - 12 - 7.5 / 60))  # the equation of time is -7.5 min
    return 1000.0 * (np.cos(angle) > 0.2), angle


def weather_file(folder, kind="epw", zone=2):
    """At 30° east, with air at 20 °C, a wind of 2 m/s and 300 W/m² from the sky."""
    when = HOURS + (2 if kind == "pvgis" else 0.5)
    direct, angle = beam(when)
    rows = zip(19 + HOURS // 24, HOURS % 24, direct * np.cos(angle) + 0.0, direct, strict=True)
    if kind == "epw":
        top = f"LOCATION,Town,-,-,own,0,0.0,30.0,{zone},0\nDATA PERIODS,1,1,Data,Monday,3/19,3/21\n"
        row = "2001,3,{},{},0,?,20,10,50,101000,0,0,300,{:.1f},{},0,0,0,0,0,0,2\n"
        text = top + "".join(row.format(d, h + 1, g, b) for d, h, g, b in rows)
    elif kind == "pvgis":
        top = "Latitude (decimal degrees): 0.000\nLongitude (decimal degrees): 30.000\n"
        top += "time(UTC),T2m,G(h),Gb(n),Gd(h),IR(h),WS10m\n"
        text = top + "".join("200103{}:{:02}00,20,{:.1f},{},0,300,2\n".format(*x) for x in rows)
    else:
        top = "Source,Location ID,Latitude,Longitude,Time Zone\nNSRDB,1,0,30,2\n"
        top += "Year,Month,Day,Hour,Minute,GHI,DNI,DHI,Temperature,Dew Point,Wind Speed\n"
        text = top + "".join("2001,3,{},{},30,{:.1f},{},0,20,10,2\n".format(*x) for x in rows)
    (folder / kind).write_text(text)
    return str(folder / kind)


def plate(file, emissivity=0.0, end=DAY, wall=None, **weather):
    weather = {"file": str(file), "tilt": 0, "azimuth": 180, "absorptance": 1} | weather
    wall = {"weather": weather, "emissivity": emissivity} | (wall or {})
    shape, region = rectangle(0.002, 0.002, [2, 2], depth=1), {"solid": solid(200)}
    return make_case(shape, region, {"top": wall}, 20, end, rows=24, model={"convection": False})


@pytest.mark.parametrize("kind", ["epw", "pvgis", "nsrdb"])
@pytest.mark.parametrize(("azimuth", "side"), [(90, -1), (270, 1)])
def test_an_upright_wall_gets_the_beam_at_the_sun_s_angle(tmp_path, kind, azimuth, side):
    case = plate(weather_file(tmp_path, kind), tilt=90, azimuth=azimuth, albedo=0, start="1 d")
    hours = np.arange(24) + 0.5 * (kind != "pvgis")
    direct, angle = beam(hours + 2 * (kind == "pvgis"))
    found = [case.boundary["top"].heat_flux(t) for t in HOUR * hours]
    assert found == approx(direct * np.maximum(side * np.sin(angle), 0), abs=3)


def test_a_level_wall_gets_the_global_radiation_of_a_real_year():
    measured = pvlib.iotools.read_tmy3(TMY3, map_variables=True)[0]["ghi"].sum() * HOUR
    assert plate(TMY3).boundary["top"].heat_flux.integral(365 * DAY) == approx(measured, rel=0.01)


@pytest.mark.parametrize("run", [simulate, simulate_fast])
@pytest.mark.parametrize(("tilt", "view"), [(0, 1), (90, 0.5)])
def test_at_night_the_sky_cools_a_plate_below_the_air(tmp_path, run, tilt, view):
    def gain(t):
        seen = view * 300 + (1 - view) * SIGMA * 293.15**4
        return (2.8 + 3 * 2) * (20 - t) + 0.9 * (seen - SIGMA * (t + 273.15) ** 4)

    history = run(plate(weather_file(tmp_path), 0.9, 4 * HOUR, tilt=tilt)).history
    assert history["mean_temperature_C"][-1] == approx(brentq(gain, 0, 20), abs=0.02)


def test_without_infrared_readings_the_sky_follows_the_dew_point(tmp_path):
    flux = plate(weather_file(tmp_path, "nsrdb"), 1).boundary["top"].heat_flux(HOUR)
    assert flux == approx((0.815 - 1) * SIGMA * 293.15**4, rel=0.005)


def test_a_stored_case_needs_no_weather_file(tmp_path):
    case = plate(weather_file(tmp_path), 0.9)
    assert case.with_values({"boundary.top.weather.tilt": "30 deg"}) != case
    assert case.value_of("boundary.top.weather.tilt") == 0
    (tmp_path / "stored.toml").write_text(case.to_toml())
    (tmp_path / "epw").unlink()
    assert load_case(tmp_path / "stored.toml").boundary == case.boundary


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"longitude": -30}, r"weather\.time_zone: .* shines at night"),
        ({"time_zone": -2}, r"weather\.time_zone: .* shines at night"),
        ({"start": "4 d"}, r"weather\.start: is after the file's end"),
        ({"wall": {"h": 5}}, r"top\.h: and `weather`"),
        ({"emissivity": None}, r"top\.emissivity: is missing"),
    ],
)
def test_mistakes_are_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        plate(weather_file(tmp_path), **keys)


def test_other_files_and_the_lumped_model_are_refused(tmp_path):
    (tmp_path / "log.csv").write_text("time,T\n0,20\n60,21\n")
    with pytest.raises(InputError, match=r"weather\.file: is no weather file"):
        plate(tmp_path / "log.csv")
    outdoors = {"weather": {"file": weather_file(tmp_path), "tilt": 0, "azimuth": 0}}
    outdoors["weather"]["absorptance"], outdoors["emissivity"] = 1, 0
    with pytest.raises(InputError, match=r"boundary\.top\.(weather|emissivity): the lumped"):
        simulate_lumped(load_case("mf-ctes-a", {"boundary.top": outdoors}))


def test_a_run_may_not_outlast_the_file(tmp_path):
    assert plate(weather_file(tmp_path), end=3 * DAY)
    with pytest.raises(InputError, match=r"boundary\.top\.weather.*longer file"):
        plate(weather_file(tmp_path), end=3 * DAY, start="1 d")


def test_a_run_of_unknown_length_stops_at_the_files_end(tmp_path):
    simulation = Simulation(plate(weather_file(tmp_path), start="70 h", end=HOUR))
    simulation.advance("2 h")
    with pytest.raises(RunError, match=r"boundary\.top\.weather.*longer file"):
        simulation.advance("2 h")
