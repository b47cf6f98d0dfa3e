"""Tian and Zhao's rig: paraffin in copper foam, 200 x 25 mm, heated from below at 1600 W/m²."""

import numpy as np
from harness import Demo, at, crossing, on_grid, picture, stream_function

import pcmfoam_fem as pf

demo = Demo(__doc__)
FOAM, DEPTHS = "region.body.foam", (0, 8, 16, 24)
# The papers' models melt at one temperature. Their snapshot of the melt is at 5859 s.
rig = pf.load_case("rig", {"region.body.pcm.melting": 58, f"{FOAM}.exchange": "zukauskas"})
rig = rig.with_values({"run.end_time": 5859, "output.interval": 300 if demo.quick else 50})
slab = {
    "geometry": {"kind": "slab", "thickness": "25 mm"},
    "boundary": {"left": {"heat_flux": 1600}},
    "output.probes": {f"y{y}": [y / 1000] for y in DEPTHS},
}
conduction = {"model.convection": False, f"{FOAM}.exchange": "pore-conduction"}


def run(name, changes):
    return demo.run(name, rig.with_values(changes), [12] if "geometry" in changes else [8, 6])


models = {
    "1D, one temperature": run("1d", slab | {"model.energy": "lte"}),
    "2D conduction": run("conduction", conduction),
    "2D with flow": (flow := run("foam-a", {})),
}
# Without foam the melt breaks into rolls, so a quarter of the width stands for the whole.
quarter = {"geometry.width": "50 mm", "boundary.left": None, "boundary.right": None}
quarter["output.probes"] = {f"y{y}": [0.025, y / 1000] for y in DEPTHS}
quarter |= {FOAM: None, "model.convection": not demo.quick, "run.accuracy": "draft"}
plain = run("plain", quarter)
foams = {"A": flow}
if not demo.quick:
    foams["B"] = run("foam-b", {f"{FOAM}.ppi": 30})
    foams["C"] = run("foam-c", {f"{FOAM}.ppi": 30, f"{FOAM}.porosity": 0.85})
# The viscosity acts only on the melt, so this sweep starts liquid, on one mirror half.
liquid = {"geometry.width": "100 mm", "boundary.right": {"symmetry": True}}
liquid |= {"initial.temperature": 65, "run.end_time": 600, "run.accuracy": "draft"}
thinner = {
    factor: run(f"viscosity-{factor:g}", liquid | {"region.body.pcm.viscosity": 0.0269 * factor})
    for factor in ([1, 1e-2] if demo.quick else [1, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5])
}
splits = {
    rule: run(f"split-{rule}", slab | conduction | {"model.wall_split": rule})
    for rule in ("implicit", "conductivity", "porosity")
}


def onset(result):
    """When the wall comes within 0.5 K of the melting point."""
    return crossing(result, "temperature_C.y0", 57.5)


def conductivity(result, start=0, end=5859):
    """The equivalent conductivity q d / ΔT between the wall and 8 mm, over a period."""
    time = np.linspace(start, end, 400)
    drop = at(result, "temperature_C.y0", time) - at(result, "temperature_C.y8", time)
    return 1600 * 0.008 / drop.mean()


def by_stage(result):
    """While solid, while liquid, and over the whole run."""
    periods = (0, onset(result)), (result.summary["melting_time_s"] or 5859, 5859), ()
    return np.array([conductivity(result, *period) for period in periods])


def stirred(result):
    """The conductivity that would hold the wall as far above the mean, in the last 200 s."""
    time = np.linspace(400, 600, 5)
    rise = at(result, "wall_temperature_C.bottom", time) - at(result, "mean_temperature_C", time)
    return 1600 * 0.025 / 3 / rise.mean()


def temperatures(result, time):
    grid = on_grid(result, time)[2]["pcm_temperature"]
    return f"{grid.min():.0f} to {grid.max():.0f} °C"


demo.claim(
    "melting runs from 1100-1200 s to about 4000 s",
    *(f"{k}: {onset(r):.0f} to {r.summary['melting_time_s']:.0f} s" for k, r in models.items()),
)
demo.claim("72 to 92 °C throughout at 5859 s", temperatures(flow, 5859))
still = models["2D conduction"]
demo.claim(
    "2D conduction: 40 % melted at 2146 s, done at about 4500 s, 60 to 71 °C at 4888 s",
    f"{at(still, 'liquid_fraction', 2146):.0%}, {still.summary['melting_time_s']:.0f} s, "
    + " to ".join(f"{at(still, f'temperature_C.y{y}', 4888):.0f}" for y in (24, 0))
    + " °C up the middle",
)
psi = stream_function(flow)
demo.claim(
    "two mirrored eddies, rising in the middle, at about 1e-5 m/s",
    f"ψ is {psi[:, : psi.shape[1] // 2].max():+.2e} m²/s on the left (anticlockwise) and "
    f"{psi[:, psi.shape[1] // 2 :].min():+.2e} on the right; the greatest speed at 5859 s is "
    f"{flow.history['max_speed_m_s'][-1]:.1e} m/s",
)
demo.claim(
    "foam raises q d / ΔT 5-20 times in the solid (computed: 10-50), 2-10 times in the liquid "
    "and 3-10 times overall; C > B > A",
    *(f"foam {k}: {(by_stage(r) / by_stage(plain)).round(1)} times" for k, r in foams.items()),
)
demo.claim(
    "convection matters only once the viscosity is cut by orders of magnitude",
    *(f"viscosity × {k:g}: {stirred(r):.2f} W/(m K)" for k, r in thinner.items()),
)
demo.claim(
    "how the wall's heat is split between metal and PCM matters",
    *(
        f"{rule}: the PCM at the wall is at {at(r, 'temperature_C.y0', 600):.1f} °C at 600 s; "
        f"melted at {r.summary['melting_time_s']:.0f} s"
        for rule, r in splits.items()
    ),
)

with demo.figure("rig-history", 2, 2, (9, 6)) as ((probes, front), (drop, viscosity)):
    for y in DEPTHS:
        probes.plot(flow.history["time_s"], flow.history[f"temperature_C.y{y}"], label=f"{y} mm")
    for name, result in models.items():
        front.plot(result.history["time_s"], 25 * result.history["liquid_fraction"], label=name)
    for name, result in ({"no foam": plain} | foams).items():
        rise = result.history["temperature_C.y0"] - result.history["temperature_C.y8"]
        drop.semilogy(result.history["time_s"][1:], 1600 * 0.008 / rise[1:], label=name)
    viscosity.semilogx(list(thinner), [stirred(r) for r in thinner.values()], "o-")
    viscosity.set(xlabel="factor on the viscosity", ylabel="conductivity when liquid (W/m K)")
    labels = "probes in foam A (°C)", "mean front (mm)", "q d / ΔT (W/m K)"
    for axes, label in zip((probes, front, drop), labels, strict=True):
        axes.set(xlabel="time (s)", ylabel=label)
        axes.legend(fontsize="small")
    drop.legend(fontsize="small", ncols=2, loc="upper right")

with demo.figure("rig-fields", 3, 1, (9, 4.4), sharex=True) as rows:
    for axes, time in zip(rows, (1500, 3000, 5859), strict=True):
        axes.figure.colorbar(picture(axes, flow, time), label="°C", aspect=6, pad=0.01)
        axes.set(aspect=1, ylabel="y (mm)", title=f"foam A at {time} s")
    axes.set_xlabel("x (mm)")
