"""Checks that involve more than one table of the case."""

from itertools import pairwise, product

import numpy as np

from pcmfoam_fem.case.keys.section import BadKey, sections
from pcmfoam_fem.case.keys.values import at_key, axis_index
from pcmfoam_fem.case.tables.data import CaseData
from pcmfoam_fem.case.tables.foam import PER_AXIS_KEYS, Graded
from pcmfoam_fem.case.tables.geometry import Gridded
from pcmfoam_fem.case.tables.porosity_field import PorosityField
from pcmfoam_fem.case.tables.round_shapes import PackedBed, Tube
from pcmfoam_fem.case.tables.shapes import Mesh
from pcmfoam_fem.case.tables.store import has_flow
from pcmfoam_fem.case.tables.walls import Boundary
from pcmfoam_fem.errors import InputError

_SAME_PLACE = 1e-9  # of the store's size: 0.1 + 0.2 is the far wall of a 0.3 m store


def check(case: CaseData) -> None:
    for rule in (
        _ending,
        _weather,
        _axes,
        _streams,
        _layout,
        _probes,
        _depth,
        _gravity,
        _flow_properties,
    ):
        rule(case)


def _ending(case: CaseData) -> None:
    if case.run.end_time is None and not case.step and not case.is_cyclic:
        raise BadKey("run.end_time", 'is missing; add it, for example end_time = "2 h" under [run]')
    for k, step in enumerate(case.step):
        ends = step.duration or step.until or step.until_cycle_time or step.until_energy
        if not (ends or (step is case.step[-1] and case.run.end_time and case.run.cycles == 1)):
            raise BadKey(
                f"step.{k}", "never ends; give it duration, until, until_cycle_time or until_energy"
            )
    for path, until in case.stop_conditions().items():
        if until in ("melted", "frozen") and not any(r.pcm for r in case.region.values()):
            raise BadKey(f"{path}.until", f'is "{until}", but no region holds a PCM; remove it')


def _weather(case: CaseData) -> None:
    """The last hour's sun and air would go on for ever."""
    known = case.run.cycles * sum(step.duration or 0 for step in case.step if not step.until)
    tables = [("", case.boundary, case.run.end_time or known)]
    tables += [
        (f"step.{k}.", step.boundary, step.duration or 0) for k, step in enumerate(case.step)
    ]
    for path, walls, length in tables:
        for name, wall in walls.items():
            if wall.ambient and wall.outlasts_weather(length):
                raise BadKey(
                    f"{path}boundary.{name}.weather",
                    f"ends {wall.ambient.time[-1] / 86400:.4g} d after its start, which is too "
                    "early; lower `start`, shorten the run or give a longer file",
                )


def _axis(case: CaseData, name: str) -> int:
    shape = case.geometry
    index = axis_index(name, shape.axisymmetric)
    if index >= len(shape.axes) or (name == "r" and not shape.axisymmetric):
        raise InputError(f"this {shape.kind} has no axis {name}; use {' or '.join(shape.axes)}")
    return index


def _axes(case: CaseData) -> None:
    for name, region in case.region.items():
        given = [axis for axis, ends in region.within or () if ends]
        indices = {at_key(f"region.{name}.within.{axis}", _axis, case, axis) for axis in given}
        if len(indices) < len(given):
            raise BadKey(f"region.{name}.within", "names one axis twice; use only r and z")
        if region.solid:
            at_key(f"region.{name}.solid.conductivity", _per_axis, case, region.solid.conductivity)
        if region.pcm and (factors := region.pcm.conductivity_factor):
            where = f"region.{name}.pcm.conductivity_factor"
            at_key(where, _per_axis, case, factors)
            if region.foam:
                raise BadKey(where, "is for PCM without foam; give the foam's own factors instead")
            if case.model.convection or case.model.solid_sinks:
                cure = "set model.convection and model.sinking to false"
                raise BadKey(where, f"is for a composite, which neither flows nor sinks; {cure}")
        if foam := region.foam:
            for key in PER_AXIS_KEYS:
                at_key(f"region.{name}.foam.{key}", _per_axis, case, getattr(foam, key))
            if foam.normal == "r":
                at_key(f"region.{name}.foam.normal", _axis, case, foam.normal)
    for path, section in sections(case):
        if isinstance(section, PorosityField):
            axes = [at_key(f"{path}{name}", _axis, case, name) for name in section.names]
            if len(set(axes)) < len(axes):
                raise BadKey(path[:-1], "names one axis twice; use only r and z")
        if isinstance(section, Graded):
            at_key(f"{path}along", _axis, case, section.along)


def _streams(case: CaseData) -> None:
    shape, in_bed = case.geometry, isinstance(case.geometry, PackedBed)
    for path, wall in sections(case):
        if not (isinstance(wall, Boundary) and (stream := wall.stream)):
            continue
        if stream.dispersion is not None and not in_bed:
            raise BadKey(f"{path}stream.dispersion", "is for a packed bed; remove it")
        if not stream.direction or in_bed:
            continue
        where = f"{path}stream.direction"
        if shape.dimension == 1:
            raise BadKey(f"{path}stream", "has no wall to run along in a slab; use a rectangle")
        if stream.axis == 2 and shape.dimension == 2:
            continue
        if isinstance(shape, Tube) or (case.along_depth and shape.dimension == 2):
            raise BadKey(where, 'must run along the depth here: "+z" or "-z"')
        axis = at_key(where, _axis, case, stream.direction[1])
        if isinstance(shape, Gridded) and axis == shape.boundaries[path.split(".")[-2]][0]:
            along = [f'"+{a}" or "-{a}"' for k, a in enumerate(shape.axes) if k != axis]
            cure = f"must run along it: {' or '.join(along)}"
            raise BadKey(where, f"points through the wall, and {cure}")
    if shape.stations and not (in_bed or case.along_depth):
        raise BadKey("geometry.stations", "is for a bed, or a stream along the depth; remove it")
    for step in case.operating_steps() if in_bed else ():
        stream, tank = step.boundary["capsules"].stream, step.boundary.get("tank")
        if tank and tank.has_flux_or_loss and not (stream and stream.holdup):
            raise BadKey(
                "boundary.capsules.stream.holdup", "is needed for the tank's loss; remove it"
            )


def _per_axis(case: CaseData, value: object) -> None:
    shape = case.geometry
    if not isinstance(value, tuple):
        return
    if len(value) < (shape.dimension or 2):
        raise InputError(f"needs one number, or one for each of [{', '.join(shape.axes)}]")
    if shape.axisymmetric and len(set(value)) == 3:
        raise InputError("is ambiguous here; write [kr, kz], along the radius and the axis")


def _layout(case: CaseData) -> None:
    """Check that every block lies in the shape, and that every part of the shape has a material."""
    shape = case.geometry
    if not isinstance(shape, Gridded):
        return
    slack = [_SAME_PLACE * (high - low) for low, high in shape.bounds]
    blocks = []
    for name, region in case.region.items():
        block = region.clipped(shape.bounds)
        for k, (low, high) in enumerate(block):
            axis, ends = shape.axes[k], shape.bounds[k]
            if high - low <= slack[k]:
                raise BadKey(
                    f"region.{name}.within.{axis}",
                    f"lies outside the {shape.kind}, which runs from {ends[0]:g} to "
                    f'{ends[1]:g} m; a bare number is in metres, so write "5 mm" for millimetres',
                )
        blocks += [block] if region.within else []
    for name, bounds in shape.regions.items():
        if name in case.region and not case.region[name].within:
            continue
        middles = []
        for k, (low, high) in enumerate(bounds):
            edges = np.unique(np.clip([low, high, *(x for b in blocks for x in b[k])], low, high))
            middles.append([(a + b) / 2 for a, b in pairwise(edges) if b - a > slack[k]])
        for point in product(*middles):
            if not any(all(a < point[k] < b for k, (a, b) in enumerate(box)) for box in blocks):
                place = ", ".join(f"{x:g}" for x in point)
                raise BadKey(
                    f"region.{name}",
                    f"leaves the {shape.kind} without a material, as at [{place}]; "
                    f"give [region.{name}] `pcm` or `solid`, and no `within`",
                )


def _probes(case: CaseData) -> None:
    shape = case.geometry
    count, axes = 2 if shape.axisymmetric else shape.dimension, shape.axes
    bounds = [] if isinstance(shape, Mesh) else list(shape.bounds)
    if isinstance(shape, PackedBed):
        bounds[1:] = [(0.0, shape.length(1))]
    elif isinstance(shape, Tube):
        bounds[0] = bounds[1]
    if case.along_depth and count:
        count, axes, bounds = 3, ("x", "y", "z"), [*bounds, (0.0, shape.depth)]
    for name, point in case.output.probes.items():
        path = f"output.probes.{name}"
        if count is None:
            continue
        if len(point) < count or any(point[count:]):
            raise BadKey(path, f"has {len(point)} coordinates; write [{', '.join(axes)}]")
        case.output.probes[name] = point[:count]
        if isinstance(shape, Mesh):
            continue
        for axis, x, (low, high) in zip(axes, point, bounds, strict=False):
            if max(low - x, x - high) > _SAME_PLACE * (high - low):
                raise BadKey(
                    path,
                    f"lies outside the {shape.kind}: {axis} is {x:g} m, and must be from {low:g} "
                    f'to {high:g} m. A bare number is in metres; write "8 mm" for millimetres',
                )


def _depth(case: CaseData) -> None:
    shape = case.geometry
    planar = shape.dimension == 2 and not shape.axisymmetric
    if planar and not shape.depth_given and case.depends_on_depth():
        raise BadKey(
            "geometry.depth",
            "is missing; a stream, a power or a conductance depends on the store's size out of the "
            "plane, so give it",
        )


def _gravity(case: CaseData) -> None:
    if not has_flow(case):
        return
    shape, model = case.geometry, case.model
    if isinstance(model.gravity, tuple) and len(model.gravity) < 2:
        raise BadKey("model.gravity", f"needs a number, or a vector [{', '.join(shape.axes)}]")
    x, _, z = model.gravity_vector(3)
    if shape.axisymmetric and (x or z):
        raise BadKey(
            "model.inclination" if model.inclination % 180 else "model.gravity",
            "turns gravity off the axis, and the flow would not be axisymmetric; "
            "use a 3D mesh, a plane section, or convection = false",
        )
    if shape.dimension == 2 and z:
        raise BadKey("model.gravity", "points out of the plane; give [x, y], or use a box")


def _flow_properties(case: CaseData) -> None:
    for name, region in case.region.items():
        if region.pcm is None:
            continue
        path, pcm = f"region.{name}.pcm", region.pcm
        if has_flow(case):
            needed = ["viscosity"] + ["thermal_expansion"] * (pcm.buoyancy_density is None)
            cure = " for convection, or set model.convection = false"
        elif region.foam and region.foam.exchange == "zukauskas" and case.model.energy == "ltne":
            needed, cure = ["viscosity"], ' for the Prandtl number of exchange = "zukauskas"'
        else:
            continue
        for missing in (n for n in needed if getattr(pcm, n) is None):
            raise BadKey(f"{path}.{missing}", f"is missing; add it{cure}")
