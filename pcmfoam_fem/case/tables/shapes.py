"""The `[geometry]` tables of the shapes with a grid, and of a user's mesh."""

import hashlib
import math
import re
from collections.abc import Mapping
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self, cast

from pydantic import model_validator

from pcmfoam_fem.case.keys.files import size_limit
from pcmfoam_fem.case.keys.mesh_files import STEP_ENDINGS, MeshNote, read_note, with_includes
from pcmfoam_fem.case.keys.section import BadKey, Section, key
from pcmfoam_fem.case.keys.values import (
    COUNT,
    Count,
    Factor,
    File,
    Flag,
    Length,
    Text,
    at_key,
    either,
    number,
    one_or_list,
    positive,
    table,
)
from pcmfoam_fem.errors import InputError
from pcmfoam_fem.inputs.raw import Raw, RawTable
from pcmfoam_fem.inputs.units import to_si

Bounds = tuple[tuple[float, float], ...]
_PLANAR = {"left": (0, 0), "right": (0, 1), "bottom": (1, 0), "top": (1, 1)}
_DEPTH = "The size normal to the plane. A stream or a power in watts requires it."


class Shape(Section):
    """What all kinds of geometry share."""

    cells: Annotated[tuple[int, ...], one_or_list(COUNT, 3)] | None = key(
        "The number of cells along each axis; in a cascade, for each stage. By default "
        "`run.accuracy` sets it.",
        None,
    )
    uniform: Flag = key("Makes all cells equal in size, with no grading toward the walls.", False)
    refinement: Factor = key("Multiplies the cell counts along each axis.", 1.0)
    adapt: Flag | None = key(
        "Refines the mesh during the run, where the solution needs it. It is on unless `cells` is "
        "given.",
        None,
    )
    stations: Count | None = key(
        "The number of capsules or sections that are solved along a stream. By default the run "
        "chooses it.",
        None,
    )
    count: Count = key(
        "The number of identical units that work in parallel. Flows, powers and results are the "
        "totals of all units.",
        1,
    )

    @property
    def adapts(self) -> bool:
        return self.cells is None if self.adapt is None else self.adapt

    @property
    def depth_given(self) -> bool:
        return "depth" in self.model_fields_set

    @property
    def axes(self) -> tuple[str, ...]:
        """The names of the coordinates. A mesh's dimension is unknown until it is read."""
        this = cast(Any, self)
        return ("r", "z") if this.axisymmetric else ("x", "y", "z")[: this.dimension]

    @property
    def regions(self) -> dict[str, Bounds]:
        """The regions of a built-in shape, before any are added with `within`."""
        return {} if isinstance(self, Mesh) else {"body": cast(Any, self).bounds}

    def size(self, wall: str | None = None) -> float:
        """The volume of a built-in shape, or the area of a wall, in one of the `count` units."""
        this = cast(Any, self)
        sizes, radius = [high - low for low, high in this.bounds], sum(this.bounds[0]) / 2
        if wall:
            axis, side = this.boundaries[wall]
            sizes[axis], radius = 1.0, radius if axis else this.bounds[0][side]
        girth = 2 * math.pi * radius if this.axisymmetric else this.depth if len(sizes) == 2 else 1
        return float(girth * math.prod(sizes))

    def length(self, axis: int) -> float:
        """Of a stream along an axis of a built-in shape."""
        this = cast(Any, self)
        return float([*(high - low for low, high in this.bounds), this.depth][axis])

    @model_validator(mode="after")
    def _count_axes(self) -> Self:
        this = cast(Any, self)
        if self.cells and this.dimension and len(self.cells) != this.dimension:
            axes = ", ".join(self.axes)
            raise BadKey("cells", f"has {len(self.cells)} counts; give one for each of [{axes}]")
        return self


class Slab(Shape):
    """A 1D slab, with results for 1 m².

    Its boundaries are `left` (x = 0) and `right`, and its region is `body`.
    """

    kind: Literal["slab"]
    thickness: Length = key("The size along x.")

    dimension: ClassVar[int] = 1
    axisymmetric: ClassVar[bool] = False
    depth: ClassVar[float] = 1.0
    boundaries: ClassVar[dict[str, tuple[int, int]]] = {"left": (0, 0), "right": (0, 1)}

    @property
    def bounds(self) -> Bounds:
        return ((0.0, self.thickness),)


class Rectangle(Shape):
    """A plane rectangle.

    Its boundaries are `left`, `right`, `bottom` and `top`, and its region is `body`.
    """

    kind: Literal["rectangle"]
    width: Length = key("The size along x.")
    height: Length = key("The size along y.")
    depth: Length = key(_DEPTH, 1.0)

    dimension: ClassVar[int] = 2
    axisymmetric: ClassVar[bool] = False
    boundaries: ClassVar[dict[str, tuple[int, int]]] = _PLANAR

    @property
    def bounds(self) -> Bounds:
        return ((0.0, self.width), (0.0, self.height))


class Cascade(Shape):
    """A row of rectangles, separated by thin adiabatic walls.

    Its boundaries are those of a rectangle, and its regions are `stage1`, `stage2` and so on.
    """

    kind: Literal["cascade"]
    lengths: Annotated[tuple[float, ...], one_or_list(positive("m"))] = key(
        "Each stage's size along x, from the left."
    )
    height: Length = key("The size along y.")
    depth: Length = key(_DEPTH, 1.0)

    dimension: ClassVar[int] = 2
    axisymmetric: ClassVar[bool] = False
    boundaries: ClassVar[dict[str, tuple[int, int]]] = _PLANAR

    @property
    def bounds(self) -> Bounds:
        return ((0.0, [*accumulate(self.lengths)][-1]), (0.0, self.height))

    @property
    def regions(self) -> dict[str, Bounds]:
        x = [0.0, *accumulate(self.lengths)]
        return {f"stage{k}": ((x[k - 1], x[k]), (0.0, self.height)) for k in range(1, len(x))}


class Annulus(Shape):
    """An axisymmetric annulus in (r, z).

    Its boundaries are `inner`, `outer`, `bottom` and `top`, and its region is `body`.
    """

    kind: Literal["annulus"]
    inner_radius: Annotated[float, number("m", 0)] = key(
        "The radius of the inner wall. A radius of 0 gives a cylinder, which has no boundary "
        "`inner`."
    )
    outer_radius: Length = key("The radius of the outer wall.")
    height: Length = key("The size along z.")

    dimension: ClassVar[int] = 2
    axisymmetric: ClassVar[bool] = True
    depth: ClassVar[float] = 1.0

    @property
    def bounds(self) -> Bounds:
        return ((self.inner_radius, self.outer_radius), (0.0, self.height))

    @property
    def boundaries(self) -> dict[str, tuple[int, int]]:
        walls = {"outer": (0, 1), "bottom": (1, 0), "top": (1, 1)}
        return {"inner": (0, 0)} | walls if self.inner_radius > 0 else walls

    @model_validator(mode="after")
    def _order_radii(self) -> Self:
        if self.outer_radius <= self.inner_radius:
            raise BadKey("outer_radius", f"must be above inner_radius, {self.inner_radius:g} m")
        return self


class Box(Shape):
    """A 3D box.

    Its boundaries are those of a rectangle, `front` (z = 0) and `back`. Its region is `body`.
    """

    kind: Literal["box"]
    width: Length = key("The size along x.")
    height: Length = key("The size along y.")
    depth: Length = key("The size along z.")

    dimension: ClassVar[int] = 3
    axisymmetric: ClassVar[bool] = False
    boundaries: ClassVar[dict[str, tuple[int, int]]] = _PLANAR | {"front": (2, 0), "back": (2, 1)}

    @property
    def bounds(self) -> Bounds:
        return ((0.0, self.width), (0.0, self.height), (0.0, self.depth))


Span = Annotated[tuple[float, ...], one_or_list(number("m"), 2)]


class FaceBox(Section):
    """Selects the outer faces of a STEP file that lie entirely in a plane or in a box."""

    x: Span | None = key("The position of a plane along x, or a range `[low, high]`.", None)
    y: Span | None = key("The position or range along y.", None)
    z: Span | None = key("The position or range along z.", None)


Faces = Annotated[tuple[int, ...] | FaceBox, either(one_or_list(COUNT), if_table=table(FaceBox))]


class Mesh(Shape):
    """A file that Gmsh reads.

    Its physical groups, by name or number, are the boundaries and regions.
    """

    kind: Literal["mesh"]
    file: File = key("A `.msh`, `.med` or `.unv` mesh, a `.step` drawing, or a `.geo` script.")
    unit: Text = key("The unit of the file's coordinates. A STEP file states its own.", "m")
    axisymmetric: Flag = key(
        "Revolves a plane mesh about its y axis, so that x and y become r and z.", False
    )
    depth: Length = key("The size of a plane mesh normal to its plane.", 1.0)
    parameters: dict[str, Annotated[float, number("")]] = key(
        "Numbers passed to a `.geo` script. A length with a unit is converted to `unit`.", {}
    )
    faces: dict[str, Faces] | None = key(
        "The boundaries of a STEP file. Give each the numbers of its faces, as `pcmfoam check` "
        "lists them, or their position.",
        None,
    )
    size_from_physics: Flag = key(
        "Refines the mesh of a script or a STEP file where it is coarser than `run.accuracy` "
        "needs.",
        True,
    )

    @cached_property
    def note(self) -> MeshNote | None:
        """What `pcmfoam mesh` recorded in the file, or None if another program saved it."""
        return read_note(self.file)

    @property
    def dimension(self) -> int | None:
        """The dimension is unknown until the file is read, except for a saved slab."""
        return 1 if self.note and self.note.dimension == 1 else None

    @property
    def is_step(self) -> bool:
        return self.file.suffix.lower() in STEP_ENDINGS

    @property
    def scale(self) -> float:
        """The length of the file's unit, in metres."""
        return _metres(self.unit)

    @classmethod
    def _expand(cls, data: Raw) -> RawTable:
        table = super()._expand(data)
        scale = at_key("unit", _metres, table.get("unit", "m"))
        if isinstance(table.get("parameters"), Mapping):
            table["parameters"] = {
                name: at_key(f"parameters.{name}", _parameter, name, value, scale)
                for name, value in table["parameters"].items()
            }
        if isinstance(file := table.get("file"), str) and (note := read_note(Path(file))):
            if scale != 1:
                raise BadKey("unit", f"`pcmfoam mesh` saved {Path(file).name} in metres; remove it")
            table.setdefault("axisymmetric", note.axisymmetric)
            if note.depth is not None:
                table.setdefault("depth", note.depth)
        return table

    @model_validator(mode="after")
    def _find_file(self) -> Self:
        try:
            size = self.file.stat().st_size if self.file.is_file() else None
        except OSError as error:
            raise BadKey("file", f"cannot read {self.file}: {error.strerror}") from None
        if size is None:
            raise BadKey("file", f"there is no file {self.file}; paths start at the case's folder")
        if size > size_limit():
            raise BadKey("file", f"has {size:,} bytes; raise limits.file_size to read it")
        if self.faces and not self.is_step:
            raise BadKey("faces", "is for a STEP file; give this file physical groups instead")
        return self

    @cached_property
    def digest(self) -> str:
        """A checksum of the file and of those that it includes. A moved mesh is the same mesh."""
        total = hashlib.sha256()
        for path in with_includes(self.file).values():
            try:
                with path.open("rb") as file:
                    total.update(hashlib.file_digest(file, "sha256").digest())
            except OSError:
                total.update(bytes(path))
        return total.hexdigest()

    def to_dict(self) -> RawTable:
        # A depth written out would count as given, and only a plane mesh can have one.
        return {k: v for k, v in super().to_dict().items() if k != "depth" or self.depth_given}

    def _identity(self) -> tuple[object, ...]:
        return tuple(self.digest if v is self.file else v for v in super()._identity())


def _metres(unit: Raw) -> float:
    text = str(unit).strip()
    return positive("m").read(text if text[:1].isdigit() else f"1 {text or '?'}")


def _parameter(name: str, value: Raw, scale: float) -> Raw:
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        raise InputError(
            "is not a valid name for a Gmsh variable; use letters, digits and underscores"
        )
    if isinstance(value, str) and re.search(r"[^\W\d]\s*$", value):
        return float(f"{to_si(value, 'm') / scale:.15g}")
    return float(value) if isinstance(value, bool) else value
