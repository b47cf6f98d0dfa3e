"""The columns of the history, from a state."""

import math
from collections.abc import Sequence

import numpy as np

from pcmfoam_fem.arrays import Array
from pcmfoam_fem.case.estimates.scales import reference_scales
from pcmfoam_fem.case.tables.walls import Stream
from pcmfoam_fem.discretisation.domain.probes import probe_weights
from pcmfoam_fem.discretisation.domain.state import State
from pcmfoam_fem.discretisation.energy.inflows import Inflow, Rates
from pcmfoam_fem.discretisation.energy.streams import IdleStream, StreamWall
from pcmfoam_fem.materials.enthalpy import KELVIN
from pcmfoam_fem.models.full.charge import charge_scale
from pcmfoam_fem.models.model import TOTALS
from pcmfoam_fem.runtime.layout import max_over, sum_over
from pcmfoam_fem.solvers.problem import CoupledProblem


class Columns:
    def __init__(
        self, problem: CoupledProblem, start: State, ends: tuple[float, float] | None
    ) -> None:
        self._problem, domain = problem, problem.domain
        self._domain, self._start, store = domain, start, problem.store
        self._owns = domain.layout.owns.astype(float)
        self._entropy = self._entropies(start)
        self.scales = reference_scales(store, tuple(np.ptp(domain.tagged.bounds, axis=1).tolist()))
        self._probes = probe_weights(store, domain)
        self.probe_nodes = np.concatenate(
            [np.zeros(0, int), *(x for x, _ in self._probes.values())]
        )
        regions = range(len(domain.tagged.regions))
        self._region_nodes = [domain.part_node[domain.part_region == r] for r in regions]
        self._in_metal = domain.lump((1 - domain.media.porosity) * domain.media.is_foam)
        self._has_demand = any(step.until_energy for step in problem.boundaries.steps)
        self._streams: dict[str, list[Stream]] = {}
        for step in problem.boundaries.steps:
            for name, wall in step.boundary.items():
                if wall.stream is not None:
                    self._streams.setdefault(name, []).append(wall.stream)
        # Energies below this are rounding: 1e-12 of what 300 K of warming would take.
        capacity = domain.sensible_capacity(start.temperature) + domain.metal_capacity
        self.no_energy = 3e-10 * float(sum_over(domain.comm, capacity @ self._owns))
        self.scale_charge(ends)

    def scale_charge(self, ends: tuple[float, float] | None) -> None:
        """Take the temperatures of the empty and the full store."""
        self.charge = ends and charge_scale(self._problem, ends, self._start)

    def stored(self, state: State) -> Array:
        """By owned node, since the start."""
        warmed = self._domain.metal_capacity * (state.metal - self._start.metal)
        return (state.energy - self._start.energy + warmed) * self._owns

    def brief(self, state: State) -> dict[str, float]:
        """The few columns that every time step needs."""
        domain = self._domain
        melt = domain.by_region(domain.part_pcm * state.fraction[domain.part_node])
        stored, *melt = sum_over(domain.comm, [self.stored(state).sum(), *melt]).tolist()
        pcm = domain.region_pcm.tolist()
        row = {"time_s": state.time, "liquid_fraction": min(sum(melt) / (sum(pcm) or 1), 1.0)}
        for name, liquid, volume in zip(domain.tagged.regions, melt, pcm, strict=True):
            if self._problem.store.region[name].pcm is not None:
                row[f"liquid_fraction.{name}"] = min(liquid / (volume or 1), 1.0)
        if self._has_demand:
            for name, totals in zip(self._problem.boundaries.surfaces, state.totals, strict=False):
                row[f"useful_energy_J.{name}"] = float(Rates(*totals).useful_heat)
        return row | {"heat_in_J": float(state.totals[:, 0].sum()), "stored_energy_J": stored}

    def totals(self, state: State) -> dict[str, float]:
        """The time, and the ledger's running totals."""
        domain, stored = self._domain, self.stored(state).sum()
        entropy = self._entropies(state) - self._entropy
        lost = (self._problem.store.model.dead_state_temperature + KELVIN) * (entropy @ self._owns)
        values = [*state.totals.sum(axis=0), *sum_over(domain.comm, [stored, stored - lost])]
        return {"time_s": state.time, **dict(zip(TOTALS, map(float, values), strict=True))}

    def row(
        self, state: State, rates: Array, fluid: Array, inflows: Sequence[Inflow]
    ) -> dict[str, float]:
        """`fluid` holds the streams' temperatures, which at the start are not the state's."""
        domain, row, totals = self._domain, self.brief(state), self.totals(state)
        row = {key: value for key, value in row.items() if not key.startswith("useful_")}
        energies = {key: row.pop(key) for key in ("heat_in_J", "stored_energy_J")}
        latent = domain.latent_capacity * (state.fraction - self._start.fraction) @ self._owns
        row |= self._temperatures(state) | energies
        row["latent_energy_J"] = float(sum_over(domain.comm, latent))
        row["stored_exergy_J"] = totals["stored_exergy_J"]
        row["exergy_supplied_J"] = totals["exergy_J"]
        streams, supplies = self._stream_columns(state, rates, fluid, inflows)
        row |= self._walls(state, rates) | streams | self._probe_columns(state)
        scales = self.scales
        if scales.diffusivity:
            row["fourier"] = scales.diffusivity * state.time / scales.length**2
        row |= supplies
        if self._problem.sinking:
            row["sinking_speed_m_s"], row["film_thickness_m"] = (
                state.pieces[0][:2] if state.pieces else (0, 0)
            )
        if self.charge:
            _, empty, full = self.charge
            bed_heat = self._problem.boundaries.bed_heat
            held = row["stored_energy_J"] + bed_heat(state.fluid) - bed_heat(self._start.fluid)
            row["state_of_charge"] = (held - empty) / (full - empty)
        return {key: float(value) + 0.0 for key, value in row.items()}

    def _entropies(self, state: State) -> Array:
        domain = self._domain.after(state.fraction)
        return domain.entropy(state.temperature, state.fraction, state.metal)

    def _temperatures(self, state: State) -> dict[str, float]:
        domain, comm = self._domain, self._domain.comm
        volume = np.concatenate([domain.volume - self._in_metal, self._in_metal])
        volume *= np.tile(self._owns, 2) / domain.region_volume.sum()
        both = np.concatenate([state.temperature, state.metal])
        mean = sum_over(comm, both @ volume)
        spread = math.sqrt(sum_over(comm, (both - mean) ** 2 @ volume))
        warmer = np.maximum(state.temperature, state.metal)
        colder = np.minimum(state.temperature, state.metal)
        peaks = [warmer[nodes].max(initial=-np.inf) for nodes in self._region_nodes]
        lows = -max_over(comm, [-colder[x].min(initial=np.inf) for x in self._region_nodes])
        *peaks, square = max_over(comm, [*peaks, (state.velocity**2).sum(axis=1).max(initial=0)])
        # A region that later ones cover wholly has no temperature of its own.
        regions = [(k, x) for k, x in enumerate(domain.tagged.regions) if peaks[k] > -np.inf]
        means = self._region_means(state)
        return {
            "mean_temperature_C": float(mean),
            "temperature_std_K": spread,
            **{f"max_temperature_C.{name}": peaks[k] for k, name in regions},
            "max_speed_m_s": math.sqrt(square),
            **{f"mean_temperature_C.{name}": means[k] for k, name in regions},
            **{f"min_temperature_C.{name}": lows[k] for k, name in regions},
        }

    def _region_means(self, state: State) -> Array:
        domain = self._domain
        pcm, metal = state.temperature[domain.part_node], state.metal[domain.part_node]
        by_part = domain.part_pcm * pcm + (domain.part_volume - domain.part_pcm) * metal
        volume = domain.region_volume
        return sum_over(domain.comm, domain.by_region(by_part)) / np.where(volume > 0, volume, 1)

    def _walls(self, state: State, rates: Array) -> dict[str, float]:
        row, scales = {}, self.scales
        for k, (name, surface) in enumerate(self._problem.boundaries.surfaces.items()):
            wall = Rates(*rates[k])
            row[f"heat_rate_W.{name}"], row[f"heat_J.{name}"] = wall.heat_now, state.totals[k, 0]
            row[f"wall_temperature_C.{name}"] = wall.temperature
            if scales.temperature_difference and scales.conductivity:
                conducted = scales.conductivity * scales.temperature_difference / scales.length
                row[f"nusselt.{name}"] = wall.heat_now / (surface.total_area or 1) / conducted
        boundaries = self._problem.boundaries
        for k, name in enumerate(boundaries.sources, len(boundaries.surfaces)):
            row[f"power_W.{name}"] = Rates(*rates[k]).heat_now
        return row

    def _stream_columns(
        self, state: State, rates: Array, fluid: Array, inflows: Sequence[Inflow]
    ) -> tuple[dict[str, float], dict[str, float]]:
        """Those of what leaves each stream, and those of what enters it."""
        row: dict[str, float] = {}
        supplies: dict[str, float] = {}
        boundaries = self._problem.boundaries
        for name, streams in self._streams.items():
            k = list(boundaries.surfaces).index(name)
            inflow, found = inflows[k], Rates(*rates[k])
            wall = inflow if isinstance(inflow, StreamWall) else None
            stream = wall.stream if wall else streams[0]
            stations = fluid[boundaries.channels[name, stream.axis].slice]
            first, last = stations[:: stream.sign][[0, -1]]
            row[f"outlet_temperature_C.{name}"], flow = last, (found.mass_flow, stations)
            for saturation in filter(None, (s.fluid.saturation for s in (*streams, stream))):
                row[f"outlet_quality.{name}"] = float(saturation.quality(last))
            if any(s.film != "infinite" for s in streams):
                row[f"film_W_m2K.{name}"] = (
                    wall.mean_film(*flow, state.temperature) if wall else 0.0
                )
            if all(s.has_friction for s in streams):
                row[f"pressure_drop_Pa.{name}"] = wall.duct.pressure_drop(*flow) if wall else 0.0
            has_inlet = isinstance(inflow, StreamWall | IdleStream)
            supplies[f"inlet_temperature_C.{name}"] = found.inlet if has_inlet else first
            supplies[f"mass_flow_kg_s.{name}"] = found.mass_flow
        return row, supplies

    def _probe_columns(self, state: State) -> dict[str, float]:
        both = np.array([state.temperature, state.metal])
        values = np.array([both[:, nodes] @ weights for nodes, weights in self._probes.values()])
        return {
            f"{quantity}.{name}": value
            for name, pair in zip(self._probes, sum_over(self._domain.comm, values), strict=True)
            for quantity, value in zip(("temperature_C", "foam_temperature_C"), pair, strict=True)
        }
