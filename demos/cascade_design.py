"""The open questions of Tian's thesis: the PCMs' order, the flow, and the best melting points.

The store is the cascade in foam A. Water at 100 °C charges it, and as much water at 20 °C flows
back to discharge it, until the cycles repeat. The lumped model screens, and the full one confirms.
"""

from itertools import permutations

from harness import Demo

import pcmfoam_fem as pf

demo = Demo(__doc__)
WATER, FLOW = 250, 0.2  # kg each way, and kg/s through both channels
THESIS, REVERSED = (31, 50, 82), (82, 50, 31)
STAGES = [f"region.stage{k}.pcm" for k in (1, 2, 3)]
EXERGY = "cycles.last.recovered_exergy_J"


def store(order, flow=FLOW):
    cold = {"stream": {"inlet_temperature": 20, "direction": "-x"}}
    duration = WATER / flow
    changes = {key: f"RT{point}-paper" for key, point in zip(STAGES, order, strict=True)}
    changes["step"] = [
        {"name": "charge", "duration": duration},
        {"name": "discharge", "duration": duration, "boundary": {"top": cold, "bottom": cold}},
    ]
    changes["run"] = {"cycles": 1, "accuracy": "draft"} if demo.quick else {"until": "periodic"}
    changes["output"] = {"interval": duration / 10, "fields": False}
    changes |= {"boundary.*.stream.mass_flow": flow / 2, "boundary.*.stream.film": "auto"}
    return pf.load_case("mf-ctes-a", changes)


def figures(result):
    """What the water gets back in the last cycle, and the round trip's exergy efficiency."""
    last = result.summary["cycles"][-1]
    recovered = last["recovered_energy_J"] / 1e6, last["recovered_exergy_J"] / 1e6
    return *recovered, last["round_trip_exergy_efficiency"]


def report(title, results):
    demo.say(f"\n{title:40} heat (MJ)  exergy (MJ)  exergy efficiency")
    for name, result in results.items():
        demo.say("{:40} {:9.2f} {:12.3f} {:18.1%}".format(str(name), *figures(result)))


orders = {order: pf.simulate_lumped(store(order)) for order in permutations(THESIS)}
report("Order from the hot inlet (°C), lumped", orders)

# The lumped model refuses the highest flows.
rates = [0.05, 10] if demo.quick else [0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10]
flows = {o: {rate: pf.simulate_fast(store(o, rate)) for rate in rates} for o in (THESIS, REVERSED)}
for order, results in flows.items():
    report(f"Flow (kg/s) with {order}, fast", results)

# Every stage is RT55 but for its melting point, so that nothing else differs.
searches = {"one point": ["region.*.pcm.melting"], "three points": [f"{s}.melting" for s in STAGES]}
designs = {"the thesis's order": store(THESIS), "reversed": store(REVERSED)}
for name, keys in searches.items():
    best = pf.optimize(
        store((55, 55, 55)),
        dict.fromkeys(keys, (25, 95)),
        maximize=EXERGY,
        model="lumped",
        max_trials=8 if demo.quick else None,
    )
    designs[f"best {name}: {', '.join(f'{t:.1f}' for t in best.values.values())} °C"] = best.case
designs["reversed, at ten times the flow"] = store(REVERSED, 10 * FLOW)
screened = {name: pf.simulate_lumped(case) for name, case in designs.items()}
names = list(designs)[3:4] if demo.quick else designs
confirmed = {
    name: demo.run(f"design-{k}", designs[name].with_values({"run.accuracy": "draft"}), [4, 4])
    for k, name in enumerate(names)
}
report("Designs, lumped", screened)
report("Designs, full model (draft)", confirmed)

with demo.figure("cascade-design", 1, 3, (11, 3.3), width_ratios=(1, 1.2, 1)) as row:
    row[0].barh(["-".join(map(str, o)) for o in orders], [figures(r)[1] for r in orders.values()])
    row[0].set(xlabel="exergy recovered (MJ)", ylabel="order from the hot inlet (°C)")
    for order, results in flows.items():
        exergy = [figures(result)[1] for result in results.values()]
        row[1].semilogx(rates, exergy, "o-", label="-".join(map(str, order)))
    row[1].set(xlabel="flow (kg/s)", ylabel="exergy recovered (MJ)")
    for model, results, mark in (("lumped", screened, "o"), ("full", confirmed, "x")):
        labels = [name.replace(": ", ":\n").replace(", at", ",\nat") for name in results]
        row[2].plot([figures(result)[1] for result in results.values()], labels, mark, label=model)
    row[2].set(xlabel="exergy recovered (MJ)")
    row[1].legend()
    row[2].legend()
