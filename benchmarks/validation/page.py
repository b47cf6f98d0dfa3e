"""The validation page: the text of notes/, with the tables and pictures of records/."""

import math
import re
from collections.abc import Mapping
from pathlib import Path

from benchmarks.validation import bands, bed, cavities, foams, gyroid, ice, melting, pores, records
from benchmarks.validation.published import Source
from benchmarks.validation.records import Record
from benchmarks.validation.runs import HERE, QUICK, SETUPS
from benchmarks.validation.section import Section, table

SECTIONS = (
    *(
        ice.ICE,
        bed.BED,
        gyroid.GYROID,
        bands.RIG,
        bands.ZHANG_QU,
        foams.FOAMS,
        *melting.EXPERIMENTS,
    ),
    *(pores.PORES, melting.COMPUTATION, cavities.AIR, cavities.CUBE, cavities.DARCY),
)
PAGE = "explanation/validation.md"


def write_page(stored: Path, manual: Path) -> Path:
    (path := manual / PAGE).parent.mkdir(parents=True, exist_ok=True)
    path.write_text(page_text(stored), "utf-8")
    return path


def page_text(stored: Path) -> str:
    found = {section: records.read(section.name, stored) for section in SECTIONS}
    summary = [(_link(s), s.reference, record.result) for s, record in found.items()]
    sources = dict.fromkeys(source for section in SECTIONS for source in section.sources)
    text = _note(
        "page",
        summary=table(("Case", "Compared with", "How the model differs"), summary),
        sections="\n\n".join(_section(*item) for item in found.items()),
        costs=_costs(found),
        sources=table(("Work", "Where its numbers were read"), map(_source, sources)),
    )
    return text + "\n"


def _link(section: Section) -> str:
    anchor = re.sub(r"[^\w -]", "", section.title.lower()).replace(" ", "-")
    return f"[{section.title}](#{anchor})"


def _section(section: Section, record: Record) -> str:
    picture = f"![{section.title}, plotted](../{record.picture})" if record.picture else ""
    tables = f"{record.tables}\n\n{picture}".strip()
    return f"## {section.title}\n\n{_note(section.name, tables=tables, picture=picture)}"


def _source(source: Source) -> tuple[str, str]:
    return source.papers, ", ".join(filter(None, [source.repository, source.place]))


def _note(name: str, **parts: str) -> str:
    """Only the given names are replaced, since mathematics has braces too."""
    text = (HERE / "notes" / f"{name}.txt").read_text("utf-8").strip()
    return re.sub(r"{(\w+)}", lambda match: parts.get(match[1], match[0]), text)


def _costs(found: Mapping[Section, Record]) -> str:
    rows = [_cost(section, record) for section, record in found.items() if record.receipts]
    receipts = [receipt for record in found.values() for receipt in record.receipts.values()]
    processors = " and ".join(sorted({receipt.processor for receipt in receipts}))
    minutes = sum(receipt.cpu_seconds for receipt in receipts) / 60
    balance = max(receipt.energy_balance_error for receipt in receipts)
    return (
        f"All runs together took {minutes:.0f} minutes on one core ({processors}). "
        f"The largest relative error in an energy balance was {balance:.0e}.\n\n"
        + table(("Section", "Runs", "Cells of the finest mesh", "Its accuracy", "CPU, s"), rows)
    )


def _cost(section: Section, record: Record) -> tuple[object, ...]:
    name, finest = max(record.receipts.items(), key=lambda item: math.prod(item[1].cells))
    mesh = " × ".join(map(str, finest.cells))
    if QUICK[name].digest() == finest.digest != SETUPS[name].digest():
        mesh += ", by `--quick`"
    if finest.too_coarse:
        mesh += "; the run warns that this is too coarse"
    count = sum(1 + receipt.samples for receipt in record.receipts.values())
    seconds = sum(receipt.cpu_seconds for receipt in record.receipts.values())
    return f"`{section.name}`", count, mesh, f"`{finest.accuracy}`", f"{seconds:.0f}"
