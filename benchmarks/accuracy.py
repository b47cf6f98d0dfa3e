"""Check that `draft`, `standard` and `fine` keep their promises on the bundled cases and others.

./launch python -m benchmarks.accuracy [CASE...]

Each error is printed as a share of what is promised, so a figure above 1 is a miss. The reference
is `converge` on the `standard` case, extrapolated at the observed order, taken between 1 and 2.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import pcmfoam_fem as pf
from pcmfoam_fem.arrays import Array

# The bundled cases that leave their mesh to `accuracy`, the cheapest first.
CASES = [
    "hysteresis",
    "annulus",
    "rig",
    "graded-foam",
    "paraffin-cavity",
    "ice",
    "pulsed-chip",
    "capsule",
    "tilted-cavity",
    "tubular-cascade",
    "fins-with-contact",
    "mf-ctes-a",
    "mf-ctes-b",
    "mf-ctes-c",
    "ice-store",
    "partial-foam",
    "shell-and-tube",
    "stes",
    "ctes",
]
# Stores of other kinds than the bundled ones.
STORES = sorted(map(str, (Path(__file__).parent / "stores").glob("*.toml")))
ALLOWANCE = {"draft": 5, "standard": 1, "fine": 0.25}
KINDS = ("melting time", "heat in", "liquid fraction", "probes")


def figures(result: pf.Result, times: Array, span: float) -> Iterator[tuple[str, Array]]:
    """Each kind of figure, in units of what `standard` promises."""
    history = result.history
    keys = "melting_time_s", "freezing_time_s"
    ends = [region[key] or np.nan for region in result.summary["regions"].values() for key in keys]
    yield "melting time", np.log(ends) / 0.01

    def column(name: str) -> Array:
        return np.interp(times, history["time_s"], history[name])

    yield "heat in", np.log(abs(column("heat_in_J")).max(keepdims=True)) / 0.01
    yield "liquid fraction", column("liquid_fraction") / 0.01
    probes = [column(name) for name in history if name.startswith("temperature_C.")]
    yield "probes", np.array(probes) / (0.002 * span)


def extrapolated(coarse: Array, middle: Array, close: Array) -> Array:
    first, second = (np.nansum(abs(x)) for x in (middle - coarse, close - middle))
    return close + (close - middle) / (np.clip(first / (second or 1), 2, 4) - 1)


def main() -> None:
    print("| case | accuracy | cells | " + " | ".join(KINDS) + " |\n|" + "---|" * 7)
    for name in sys.argv[1:] or [*CASES, *STORES]:
        case = pf.load_case(name, {"run.accuracy": "standard"})
        levels = *_, finer = pf.converge(case, jobs=1).results
        draft, standard, fine = (
            pf.simulate(case.with_values({"run.accuracy": x})) for x in ALLOWANCE
        )
        end = min(result.history["time_s"][-1] for result in (*levels, draft, standard, fine))
        times = finer.history["time_s"][1:]
        times = times[times <= end]
        span = finer.summary["peak_temperature_C"] - finer.history["mean_temperature_C"].min()
        by_level = [dict(figures(result, times, span)) for result in levels]
        rolls = any("into rolls" in warning for warning in standard.summary["warnings"])
        for accuracy, result in zip(ALLOWANCE, (draft, standard, fine), strict=True):
            shares = []
            for kind, values in figures(result, times, span):
                error = abs(values - extrapolated(*(level[kind] for level in by_level)))
                # A front passes each probe in a few rows; nine in ten are taken to be away from it.
                quantile = 0.9 if kind == "probes" else 1
                known = error[np.isfinite(error)] / ALLOWANCE[accuracy]
                shares.append(f"{np.quantile(known, quantile):.2f}" if known.size else "")
            label = Path(name).stem + " (rolls)" * rolls
            row = label, accuracy, result.summary["solver"]["cells"], *shares
            print("|", " | ".join(map(str, row)), "|", flush=True)


if __name__ == "__main__":
    main()
