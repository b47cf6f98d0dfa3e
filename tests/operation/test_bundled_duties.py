"""Two bundled cases with a duty find what balances and plain estimates say."""

import pytest

from pcmfoam_fem import load_case, simulate

ROUGH = {"run.accuracy": "draft", "run.step_refinement": 0.5, "output.fields": False}


def test_a_pulsed_chip_lasts_longest_under_paraffin_in_foam():
    case = load_case("pulsed-chip", ROUGH | {"model.convection": False, "geometry.cells": [4, 6]})
    sinks = {}, {"region.body.foam": None}, {"region.body": {"solid": "aluminium"}}
    results = [simulate(case.with_values(sink)) for sink in sinks]
    foam, plain, metal = (result.summary["stop_time_s"] for result in results)
    # A pulse brings 600 J. Warming by 55 K takes about 1700 J in metal. In foam it takes 2900 J,
    # 1340 J of it latent. Plain paraffin adds a few hundred in that time to the spreader's 430 J.
    assert plain < 90 and [metal // 60, foam // 60] == [2, 4]
    for result in results:
        assert result.history["max_temperature_C.chip"][-1] == pytest.approx(80, abs=0.05)


def test_a_salt_cascade_gives_more_exergy_back_if_its_flow_is_reversed():
    short = {"run.until": None, "run.cycles": 2, "output.interval": "1 h", "geometry.cells": [2, 3]}
    case = load_case("salt-cascade", ROUGH | short)
    one_way = case.with_values({"step.discharge.boundary.top.stream.direction": "+x"})
    results = [simulate(x) for x in (case, one_way)]
    days = [result.summary["cycles"][-1] for result in results]
    assert [day["duration_s"] for day in days] == pytest.approx([86400, 86400])
    assert days[0]["recovered_exergy_J"] > days[1]["recovered_exergy_J"]
    assert 0 < days[0]["round_trip_exergy_efficiency"] < days[0]["round_trip_energy_efficiency"] < 1
    # What is not recovered is stored, or lost through the insulation (or held in 0.012 m³ of oil).
    summary, history = results[0].summary, results[0].history
    kept = sum(day["charged_energy_J"] - day["recovered_energy_J"] for day in summary["cycles"])
    lost = -history["heat_J.bottom"][-1]
    assert kept == pytest.approx(summary["stored_energy_J"] + lost, abs=0.012 * 2e6 * 80)
