"""Turns the grids of a run into views of its fields, which `fields.py` draws."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
import pyvista

from pcmfoam_fem.case.schema import Case
from pcmfoam_fem.errors import InputError
from pcmfoam_fem.plots.fields import FIELD_STYLES, Shading, Still, View
from pcmfoam_fem.plots.slices import Cut, Mirrors, Slicer, front, segments, within
from pcmfoam_fem.spelling import suggest

NO_FLOW = 1e-9  # m/s
MOST_EDGES = 20_000  # a mesh of more cells would be drawn black


class Run(Protocol):
    """What is drawn of a `Result`."""

    @property
    def case(self) -> Case: ...

    @property
    def region_names(self) -> Sequence[str]: ...

    def fields(self, time: float) -> pyvista.UnstructuredGrid: ...


class Subject(NamedTuple):
    """What pictures need to know of a store, beside its grids."""

    regions: Sequence[str]
    with_pcm: Sequence[int]  # regions, by number
    with_foam: Sequence[int]
    axes: Sequence[str]
    up: int = 1  # the axis against gravity

    @classmethod
    def of(cls, result: Run, with_case: bool = True) -> "Subject":
        names = result.region_names
        if not with_case:
            return cls(names, range(len(names)), range(len(names)), "xyz")
        case = result.case
        gravity, regions = np.abs(case.model.gravity_vector(3)), [case.region[x] for x in names]
        return cls(
            names,
            [k for k, region in enumerate(regions) if region.pcm],
            [k for k, region in enumerate(regions) if region.foam],
            "rz" if case.geometry.axisymmetric else "xyz",
            int(np.argmax(gravity)) if gravity.any() else 1,
        )

    def holders(self, field: str) -> list[int]:
        """The regions in which a field has a meaning."""
        if field in ("pcm_temperature", "fluid_temperature"):
            return list(range(len(self.regions)))
        return list(self.with_foam if "temperature" in field else self.with_pcm)

    def quantity(self, field: str) -> str:
        if field == "pcm_temperature" and len(self.with_pcm) < len(self.regions):
            return "Temperature of PCM and solids" if self.with_pcm else "Temperature"
        return FIELD_STYLES[field].quantity


def grid_at(result: Run, time: float) -> pyvista.UnstructuredGrid:
    """With the fields that are derived from the stored ones."""
    grid = result.fields(time)
    data = grid.point_data
    data["temperature_difference"] = data["foam_temperature"] - data["pcm_temperature"]
    data["speed"] = np.linalg.norm(data["velocity"], axis=1)
    return grid


def time_of(grid: pyvista.DataSet) -> float:
    return float(grid.field_data["time_s"][0])


def limits(field: str, grids: Sequence[pyvista.DataSet]) -> tuple[float, float]:
    """The ends of a colour scale: those of the whole store, even if a cut misses them."""
    if field not in FIELD_STYLES:
        raise InputError(f'there is no field "{field}" to plot; {suggest(field, FIELD_STYLES)}')
    if not all(field in grid.point_data for grid in grids):
        raise InputError(f'only a packed bed has the field "{field}"; choose another')
    if field == "liquid_fraction":
        return 0.0, 1.0
    # Both temperatures share a scale, so that their pictures can be compared.
    names = ["pcm_temperature", "foam_temperature"] * field.endswith("_temperature") + [field]
    values = np.concatenate([grid.point_data[name] for grid in grids for name in names])
    low, high = float(np.nanmin(values)), float(np.nanmax(values))
    if field == "temperature_difference":
        low, high = -max(-low, high), max(-low, high)
    if field == "speed":
        return 0.0, max(high, NO_FLOW)
    return (low, high) if high - low > 1e-3 else (low - 0.5, high + 0.5)


class Views:
    """A store in two dimensions, or a cut through one in three, at some times."""

    def __init__(
        self,
        subject: Subject,
        grids: Sequence[pyvista.UnstructuredGrid],
        cut: Cut | str,
        mirrors: Mirrors = (),
    ) -> None:
        """`cut` may name a field, for the plane in which that varies most."""
        self.subject = subject
        self.slicer = Slicer(grids[(len(grids) - 1) // 2], subject.axes, subject.up, cut, mirrors)
        self.show(grids)

    def show(self, grids: Iterable[pyvista.UnstructuredGrid]) -> None:
        """Take these times. Only their cuts and extremes are kept, as a 3D grid is large."""
        kept = [(self.slicer.flat(grid), _extremes(grid)) for grid in grids]
        self.flats, self._extremes = zip(*kept, strict=True)

    def fields(self) -> list[str]:
        """List the fields, beside the liquid fraction, that have something to show."""
        first, differ = self.flats[0], any(x["temperature_difference"].any() for x in self.flats)
        has_foam = np.isin(first.cell_data["region"], self.subject.with_foam).any()
        return [
            "pcm_temperature",
            *["fluid_temperature"] * ("fluid_temperature" in first.point_data),
            *["foam_temperature", "temperature_difference"] * bool(has_foam and differ),
            *["speed"] * any(flat["speed"].max() > NO_FLOW for flat in self.flats),
        ]

    def view(self, field: str, with_front: bool = False, streamlines: bool = False) -> View:
        ends, stills = limits(field, self._extremes), []
        for grid, flat in zip(self._extremes, self.flats, strict=True):
            still = Still(time_of(grid), _shading(flat, field, self.subject.holders(field)))
            if with_front:
                still = still._replace(front=front(within(flat, list(self.subject.with_pcm))))
            if streamlines and flat["speed"].max() > NO_FLOW:
                still = still._replace(velocity=self.slicer.velocity(flat))
            stills.append(still)
        return View(field, ends, stills, self.slicer.plane, self.subject.quantity(field))

    def mesh(self) -> tuple[Shading, np.ndarray]:
        """The last mesh's regions, and its edges."""
        flat = self.flats[-1]
        edges = segments(flat.extract_all_edges()) if flat.n_cells <= MOST_EDGES else np.zeros(0)
        return _shading(flat, "region", []), np.reshape(edges, (-1, 2, 2))


def _extremes(grid: pyvista.DataSet) -> pyvista.PolyData:
    """Two points, which hold the grid's time and each field's least and greatest value."""
    ends = pyvista.PolyData(np.eye(2, 3))
    ends.field_data["time_s"] = [time_of(grid)]
    for name, values in grid.point_data.items():
        ends.point_data[name] = np.array([np.fmin.reduce(values), np.fmax.reduce(values)])
    return ends


def _shading(flat: pyvista.DataSet, field: str, regions: Sequence[int]) -> Shading:
    grid = flat.triangulate().cast_to_unstructured_grid()
    points, triangles = np.array(grid.points[:, :2], float), grid.cells.reshape(-1, 4)[:, 1:]
    absent = ~np.isin(grid.cell_data["region"], regions)
    return Shading(points, np.array(triangles), np.array(grid[field]), absent)
