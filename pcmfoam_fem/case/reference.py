"""Generates the reference page of the case file from its JSON Schema."""

import json
from collections.abc import Iterator

from pcmfoam_fem.case.json_schema import json_schema
from pcmfoam_fem.inputs.raw import Raw, RawTable

Schema = RawTable

# Each table's heading, in the order of the page.
_HEADINGS = {
    "Slab": 'geometry, kind = "slab"',
    "Rectangle": 'geometry, kind = "rectangle"',
    "Cascade": 'geometry, kind = "cascade"',
    "Annulus": 'geometry, kind = "annulus"',
    "Box": 'geometry, kind = "box"',
    "PackedBed": 'geometry, kind = "packed-bed"',
    "Layer": "Layer",
    "Tube": 'geometry, kind = "shell-and-tube" or "triplex-tube"',
    "Fins": "fins",
    "Insert": "insert",
    "Mesh": 'geometry, kind = "mesh"',
    "FaceBox": "Faces by place",
    "Region": "region.NAME",
    "Within": "within",
    "PowerFactor": "power_factor",
    "Pcm": "pcm",
    "Phases": "Two phases",
    "Curve": "curve",
    "Particles": "particles",
    "TemperatureTable": "Against temperature",
    "Foam": "foam",
    "Graded": "Graded",
    "PorosityField": "Field",
    "Metal": "metal",
    "Solid": "solid",
    "Contact": "contact",
    "Boundary": "boundary.NAME",
    "NaturalConvection": "natural_convection",
    "Weather": "weather",
    "Stream": "stream",
    "Fluid": "fluid",
    "TimeTable": "Against time",
    "Initial": "initial",
    "ModelSettings": "model",
    "RunSettings": "run",
    "Threshold": "Threshold",
    "Step": "step",
    "RegionChange": "step.region.NAME",
    "Draws": "draws",
    "Output": "output",
    "Measured": "measured",
    "Series": "measured.data.COLUMN",
    "Limits": "limits",
}
_SHARED = ("cells", "uniform", "refinement", "adapt", "stations", "count")
_UNITS = {"degC": "°C", "delta_degC": "K", "deg": "degrees", "B": "bytes", "": "number"}

_INTRODUCTION = """\
# The case file

<!-- Written by `pcmfoam schema --markdown`. Edit the descriptions in pcmfoam_fem/case/. -->

A case is a TOML file. `pcmfoam new NAME` gives one to start from, and `pcmfoam check CASE` tests
it. An unknown key is refused, and every error message names its key.

- **Numbers** are SI, and temperatures °C. Each can also be a string with its unit: `"25 mm"`,
  `"350 K"`, `"181 kJ/kg"`, `"95 %"`, `"1 h 30 min"`, `"3 W/m²K"`. Everything after a `/` is in the
  denominator.
- **Letter case** does not count in keys, choices or names. Any encoding and any line ends are
  accepted.
- **Paths** are relative to the case file's folder. Beside the `file` of [a table](input.md#tables),
  `sheet` names the sheet of a workbook, and `encoding` that of a text file.
- **Materials** take `base`, a name from `pcmfoam materials` whose values the other keys replace.
  All but a fluid take a `price` per kilogram, as a plain number in one currency.
- **Editors** complete the keys if you save `pcmfoam schema > case.schema.json`, and start the case
  with the line `#:schema ./case.schema.json`.

`--set KEY=VALUE`, `--vary` and `Case.with_values` reach any key by its dotted name:

| Setting | Effect |
|---|---|
| `region.body.pcm.latent_heat="170 kJ/kg"` | Changes one property, also of a library PCM |
| `region.*.foam.porosity=0.9` | Sets every region that has a foam |
| `step.charge.duration=3600`, `step.0.duration=3600` | Picks a step by name, or by number from 0 |
| `geometry.lengths.1=2.5` | Sets one entry of a list |
| `run.until=none` | Removes a key (`None` in Python) |

A run's `case.toml` holds every default and every table that the case read, so it runs again
without the original files. [The checks](input.md#checks-of-a-case) say what is refused.
"""


def reference() -> str:
    schema = json_schema()
    tables = schema["$defs"] | {t["title"]: t for t in reversed([*_inline_tables(schema)])}
    shape = {name: tables["Slab"]["properties"][name] for name in _SHARED}
    parts = [
        _INTRODUCTION,
        _section("Top level", {**schema, "description": ""}),
        _section(
            "geometry",
            {"description": "Every kind of geometry takes these keys.", "properties": shape},
        ),
    ]
    for title in sorted(tables, key=list(_HEADINGS).index):
        table = tables[title]
        if "kind" in table["properties"]:
            own = {k: v for k, v in table["properties"].items() if k not in ("kind", *_SHARED)}
            table = table | {"properties": own}
        parts.append(_section(_HEADINGS[title], table))
    return "\n".join(parts)


def _inline_tables(node: Raw) -> Iterator[Schema]:
    if isinstance(node, dict) and node.get("title") in _HEADINGS and "properties" in node:
        yield node
    if isinstance(node, dict | list):
        for item in node.values() if isinstance(node, dict) else node:
            yield from _inline_tables(item)


def _section(heading: str, table: Schema) -> str:
    required = [*table.get("required", ()), *table.get("x-required", ())]
    lines = [f"## {heading}", "", *[table["description"], ""] * bool(table["description"])]
    lines += ["| Key | Value | Default | Meaning |", "|---|---|---|---|"]
    for name, key in table["properties"].items():
        default = "required" if name in required else _default(key.get("default"))
        if name not in ("sheet", "encoding", "base", "price"):  # the introduction has them
            lines.append(f"| `{name}` | {_takes(key)} | {default} | {key.get('description', '')} |")
    return "\n".join(lines) + "\n"


def _default(value: Raw) -> str:
    if value is None or value in ([], {}):
        return ""
    return (
        f"`{value:g}`".replace("e+0", "e") if isinstance(value, float) else f"`{json.dumps(value)}`"
    )


def _takes(key: Schema) -> str:
    title = key.get("$ref", "").rpartition("/")[2] or key.get("title")
    if title in _HEADINGS:
        heading = _HEADINGS[title]
        anchor = heading.lower().replace(" ", "-").replace(".", "")
        return f"[{heading[0].lower()}{heading[1:]}](#{anchor})"
    if "oneOf" in key:
        return "[geometry](#geometry)"
    if "anyOf" in key:
        return ", or ".join(dict.fromkeys(map(_takes, key["anyOf"])))
    if "enum" in key:
        return ", ".join(f'`"{option}"`' for option in key["enum"])
    if "x-unit" in key:
        return _UNITS.get(key["x-unit"], key["x-unit"].replace("^2", "²").replace("^3", "³"))
    if key.get("type") == "array":
        return f"[{_takes(key['items'])}, …]"
    if isinstance(key.get("additionalProperties"), dict):
        return f"by name: {_takes(key['additionalProperties'])}"
    kinds = key.get("type", [])
    kind = kinds if isinstance(kinds, str) else next(iter(kinds), "")
    words = {"boolean": "true or false", "integer": "whole number", "object": "a table"}
    return (words | {"string": "text"}).get(kind, "value")
