"""Chooses the times at which a run's fields are pictured, and writes the captions."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pcmfoam_fem.case.tables.store import has_flow
from pcmfoam_fem.errors import InputError
from pcmfoam_fem.inputs.quantities import quantity
from pcmfoam_fem.io.field_file import FieldFile
from pcmfoam_fem.io.folder import FIELDS
from pcmfoam_fem.plots.fields import (
    FIELD_STYLES,
    Plane,
    View,
    field_animation,
    field_figure,
    mesh_figure,
)
from pcmfoam_fem.plots.profiles import profile_animation, profile_chart, temperatures_chart
from pcmfoam_fem.plots.slices import Cut
from pcmfoam_fem.plots.views import Subject, Views, grid_at
from pcmfoam_fem.reports.curves import pictures_of
from pcmfoam_fem.reports.page import Picture
from pcmfoam_fem.reports.rendering import render
from pcmfoam_fem.reports.runs import ReportedRun
from pcmfoam_fem.reports.tables import amount

STILLS = 4
MOST_TIMES = 12
ANIMATION_FRAMES = 60
# A melt that could not cross this share of the store in the whole run is said to hardly move.
SLIGHT_TRAVEL = 0.01
LEAST_MELTING = 1e-6  # a change of the liquid fraction that is more than rounding
DIMENSIONS = {"interval": 1, "triangle": 2, "quadrilateral": 2, "tetrahedron": 3, "hexahedron": 3}


class PictureOptions(NamedTuple):
    """The user's options for the pictures."""

    wanted: bool = True
    times: Sequence[float] = ()
    cut: Cut | None = None

    @classmethod
    def read(cls, wanted: bool, times: Sequence[float | str], cut: str | None) -> "PictureOptions":
        """From values as the user writes them, with any units."""
        seconds = [quantity("--times", time, "s") for time in times]
        if len(seconds) > MOST_TIMES or min(seconds, default=0) < 0:
            raise InputError(f"--times: give at most {MOST_TIMES} times, from 0 on.")
        if cut is None:
            return cls(wanted, seconds)
        axis, equals, position = (part.strip() for part in cut.partition("="))
        if axis.lower() not in ("x", "y", "z"):
            raise InputError(
                f'--cut: "{axis}" is not an axis. Write x, y or z, as in --cut z=10mm.'
            )
        place = quantity("--cut", position, "m") if equals else None
        return cls(wanted, seconds, Cut("xyz".index(axis.lower()), place))


@dataclass
class Pictures:
    """A run's pictures. `about` says how to read them, and `gap` why any are missing."""

    pictures: list[Picture] = field(default_factory=list)
    about: str = ""
    gap: str = ""


def field_pictures(
    runs: Sequence[ReportedRun], options: PictureOptions, brief: bool = False
) -> list[Pictures]:
    """Make each run's pictures, or only one with `brief`. Runs show the same times if they can."""
    found: list[Pictures] = []
    chosen: dict[tuple[float, ...], Sequence[float]] = {}
    for run in runs:
        try:
            if not (stored := tuple(run.result.field_times)):
                kept = run.case is not None and run.case.output.fields and run.status != "completed"
                about = "No fields have been written yet." if kept else "No fields were saved."
                found.append(Pictures(about=about))
                continue
            if stored not in chosen:
                nearest = {min(stored, key=lambda time: abs(time - x)) for x in options.times}
                chosen[stored] = sorted(nearest) or representative_times(run, stored)
            found.append(_pictures(run, chosen[stored], options.cut, brief))
        except (InputError, OSError) as error:
            found.append(Pictures(gap=str(error)))
    return found


def check_cut(folders: Sequence[Path], cut: Cut) -> None:
    """Refuse a plane that misses the 3D stores in these runs' folders, or that has none to cut."""
    files = [folder / FIELDS for folder in folders if FieldFile(folder / FIELDS).times]
    solid = [file for file in files if DIMENSIONS[FieldFile(file, 0).header["cell_type"]] == 3]
    if files and not solid:
        raise InputError("--cut is for a 3D store. Leave it out.")
    for file in solid if cut.position is not None else ():
        along = FieldFile(file, 0).frame(0).arrays["mesh/points"][:, cut.axis]
        low, high = along.min(), along.max()
        if abs(cut.position - (low + high) / 2) > 0.500001 * (high - low):
            raise InputError(
                f"--cut: the store runs from {'xyz'[cut.axis]} = {low:g} to {high:g} m, "
                f"and {cut.position:g} m lies outside it."
            )


def representative_times(run: ReportedRun, stored: Sequence[float]) -> list[float]:
    """Choose times that divide the run, or its last whole cycle, into parts of equal change."""
    times = np.array(stored[1:] or stored)
    steps, cycles = run.summary.get("operating_steps", ()), run.summary.get("cycles", ())
    if len(cycles) > 1:
        start = min(s["start_time_s"] for s in steps if s["cycle"] == cycles[-1]["cycle"])
        inside = times[(times > start) & (times <= (start + cycles[-1]["duration_s"]) * (1 + 1e-9))]
        times = inside if len(inside) >= STILLS else times
    if len(times) <= STILLS or not run.history:
        return times[-STILLS:].tolist()
    column = run.history["liquid_fraction" if _melts(run) else "stored_energy_J"]
    before = stored[max(stored.index(times[0]) - 1, 0)]
    change = np.abs(np.diff(np.interp([before, *times], run.history["time_s"], column)))
    progress = np.cumsum(change + 1e-6 * (change.max() or 1))
    chosen = [len(times) - 1]
    for share in np.arange(1, STILLS) / STILLS:
        distance = np.abs(progress - share * progress[-1])
        distance[chosen] = np.inf
        chosen.append(int(np.argmin(distance)))
    return times[sorted(chosen)].tolist()


def _melts(run: ReportedRun) -> bool:
    fraction = run.history.get("liquid_fraction", np.zeros(1))
    return bool(np.ptp(fraction) > LEAST_MELTING)


def _has_stations(run: ReportedRun) -> bool:
    return "position" in FieldFile(run.folder / FIELDS, 0).header["fields"]


def _pictures(run: ReportedRun, times: Sequence[float], cut: Cut | None, brief: bool) -> Pictures:
    subject, stored = Subject.of(run.result, run.case is not None), run.result.field_times
    main = "liquid_fraction" if _melts(run) else "pcm_temperature"
    grids = [grid_at(run.result, time) for time in times]
    numbers = np.unique(np.linspace(0, len(stored) - 1, ANIMATION_FRAMES).round().astype(int))
    frames, film = (grid_at(run.result, stored[k]) for k in numbers), b""
    moves = not brief and len(numbers) > 1
    if not np.ptp(grids[0].points[:, 1]):
        charts = [profile_chart(subject, main, grids)] * (brief or main == "liquid_fraction")
        found = Pictures(pictures_of(charts + [temperatures_chart(subject, grids)] * (not brief)))
        if moves:
            film = profile_animation(subject, main, list(frames))
    else:
        views = Views(subject, grids, cut or main)
        found = _planar(run, views, [main] if brief else [main, *views.fields()])
        if not brief:
            _add_store(found, run, views, main, times)
        if moves:
            views.show(frames)
            film = field_animation(views.view(main))
    if film:
        found.pictures.insert(0, Picture("animation", "Animation", {"gif": film}))
    return found


def _planar(run: ReportedRun, views: Views, fields: Sequence[str]) -> Pictures:
    slicer = views.slicer
    found = Pictures(about=" ".join(_about(run, slicer.plane, slicer.cut, "speed" in fields)))
    for name in dict.fromkeys(fields):
        with_front = name not in ("liquid_fraction", "temperature_difference")
        view = views.view(name, with_front, streamlines=name == "speed")
        remark = " ".join(_remarks(view, views.subject))
        found.pictures.append(
            Picture.rendered(field_figure(view), f"field-{name}", view.quantity, remark)
        )
    return found


def _add_store(
    found: Pictures, run: ReportedRun, views: Views, main: str, times: Sequence[float]
) -> None:
    """Add a 3D store in perspective, and the mesh."""
    subject, slicer, cut = views.subject, views.slicer, views.slicer.cut
    if cut:
        view = render(run.folder.absolute(), subject, main, times, cut.axis, slicer.origin(cut))
        if isinstance(view, str):
            found.gap = view
        else:
            remark = "The part in front of the cut is removed, and grey lines show its outline."
            remark, figure = " ".join([remark, *_remarks(view, subject)]), field_figure(view)
            found.pictures.append(
                Picture.rendered(figure, "cutaway", "The store, cut open", remark)
            )
    probes = run.case.output.probes if run.case and not (cut or _has_stations(run)) else {}
    figure = mesh_figure(views.mesh(), slicer.plane, subject.regions, probes)
    caption = "Mesh, regions and probes" if probes else "Mesh and regions"
    remark = "The lines show where the plane cuts the cells." if cut else ""
    found.pictures.append(Picture.rendered(figure, "mesh", caption, remark))


def _remarks(view: View, subject: Subject) -> list[str]:
    """Explain the lines and colours of a picture, and only those that it has."""
    remarks = []
    if view.field == "temperature_difference":
        remarks.append("Red means that the metal is warmer than the PCM.")
    if any(still.has_streamlines for still in view.stills):
        remarks.append("The lines with arrows are streamlines in this plane.")
    if len(subject.holders(view.field)) < len(subject.regions):
        remarks.append(f"Grey parts have no {'foam' if 'temperature' in view.field else 'PCM'}.")
    if any(still.front is not None and len(still.front) for still in view.stills):
        colour = FIELD_STYLES[view.field].front_colour
        remarks.append(f"The {colour} line marks a liquid fraction of 0.5.")
    return remarks


def _about(run: ReportedRun, plane: Plane, cut: Cut | None, flows: bool) -> list[str]:
    lines = []
    if cut:
        where = f"{'xyz'[cut.axis]} = {amount(round(cut.position or 0, 12), 'm')}"
        lines.append(f"The pictures show a cut through the store at {where}.")
    if run.case and run.case.geometry.kind == "packed-bed":
        lines.append(
            "The tank shows the mean of the capsules at each height. Beside it are some of them, "
            "magnified."
        )
    elif _has_stations(run):
        lines.append("The pictures show some sections side by side, in the order of z.")
    elif plane.axes[0] == "r":
        lines.append("The store is axisymmetric. The pictures show the (r, z) plane.")
    if plane.stretch != 1:
        axis, factor = plane.axes[plane.stretch > 1], max(plane.stretch, 1 / plane.stretch)
        lines.append(f"The pictures are not to scale: {axis} is stretched {factor:g} times.")
    travel = np.max(run.history.get("max_speed_m_s", 0)) * (run.summary.get("end_time_s") or 0)
    if flows and travel < SLIGHT_TRAVEL * min(np.diff(plane.extent)[::2]):
        lines.append(
            f"The melt hardly moves: at most about {1e3 * travel:.1g} mm in the whole run."
        )
    gravity = run.case.model.gravity_vector(3) if run.case and has_flow(run.case) else ()
    if any(gravity) and (gravity[0] or gravity[2] or gravity[1] > 0):
        parts = ", ".join(f"{g:.3g}" for g in gravity[: 3 if cut else 2])
        lines.append(f"The store is drawn in its own axes, along which gravity is ({parts}) m/s².")
    return lines
