"""Finds the differences between two cases that prevent a run from resuming."""

import math
from collections.abc import Iterator

from pcmfoam_fem.case.schema import Case
from pcmfoam_fem.case.tables.media import FLUID_PROPERTIES
from pcmfoam_fem.case.tables.shapes import Mesh
from pcmfoam_fem.inputs.raw import Raw, RawTable

# What may change when a run is resumed: it alters neither the past nor the history's columns.
_FREE = {
    "": ("name", "format", "limits", "measured"),
    "geometry.": ("adapt",),
    "run.": (
        *("end_time", "until", "cycles", "periodic_tolerance"),
        *("petsc_options", "max_time_step", "follow_plumes"),
    ),
    "output.": ("interval", "adaptive_rows", "field_interval", "fields", "checkpoint_interval"),
}


def physics_differences(old: Case, new: Case) -> list[str]:
    """List the dotted keys whose change prevents a run from resuming."""
    return list(_differences(_physics(old), _physics(new), ""))


def _physics(case: Case) -> RawTable:
    data = case.to_dict()
    if isinstance(case.geometry, Mesh):
        data["geometry"]["file"] = case.geometry.digest
    # Where that run lies does not matter. The digests of its files say which one it is.
    data["initial"]["from_run"] = case.initial.from_run is not None
    return data


def _same(old: Raw, new: Raw) -> bool:
    """A newer library may round a computed value, such as a fluid's property, differently."""
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return old == new or all(map(_same, old, new))
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=1e-12)
    return bool(old == new)


def _differences(old: Raw, new: Raw, path: str) -> Iterator[str]:
    if path in ("step.", "contact.") and len(old) == len(new):
        old, new = dict(enumerate(old)), dict(enumerate(new))
    if not (isinstance(old, dict) and isinstance(new, dict)):
        yield from [path[:-1]] * (not _same(old, new))
        return
    if path == "region." and old.keys() == new.keys() and list(old) != list(new):
        yield "region"  # the order numbers the regions, and decides overlaps
    material = path.endswith((".pcm.", ".metal.", ".solid."))
    # A fluid's name says all about the properties that it does not give as numbers.
    material |= path.endswith(".fluid.") and all(name in new for name in FLUID_PROPERTIES)
    for name in old | new:
        if name not in _FREE.get(path, ()) and not (material and name in ("base", "price")):
            yield from _differences(old.get(name), new.get(name), f"{path}{name}.")
