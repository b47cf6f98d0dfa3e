"""What a benchmark contributes to the page."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from benchmarks.validation.published import Source
from benchmarks.validation.runs import Finished
from pcmfoam_fem.arrays import Array

Runs = Mapping[str, Finished]


class Findings(NamedTuple):
    """The result in a line, and the evidence: tables, and any sentences that hold figures."""

    result: str
    tables: str
    figure: Figure | None = None


class Section(NamedTuple):
    """`name` names its picture, and its text in notes/, where `{tables}` places the evidence.

    Where the picture shows all that the tables do, `{picture}` places it alone.
    """

    name: str
    title: str
    reference: str  # what it is compared with
    sources: tuple[Source, ...]
    needs: tuple[str, ...]
    compare: Callable[[Runs], Findings]


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def signed(value: float, digits: int) -> str:
    text = f"{value:+.{digits}f}".replace("-", "−")
    return text if round(value, digits) else text[1:]


def percent(share: float, digits: int = 1) -> str:
    return f"{signed(100 * share, digits)} %"


def span(values: Iterable[float], show: Callable[[float], str]) -> str:
    """As "1 to 3", or as "1" if both ends look the same."""
    ordered = sorted(values)
    return " to ".join(dict.fromkeys([show(ordered[0]), show(ordered[-1])]))


def percents(shares: Iterable[float]) -> str:
    return span(shares, lambda share: percent(share, 0))


def reaching(times: Array, values: Array, level: float) -> float:
    """The first time at which the values rise to a level."""
    if not values[0] < level <= values.max():
        raise ValueError(f"the values do not rise through {level:g}")
    after = int(np.argmax(values >= level))
    return float(np.interp(level, values[after - 1 : after + 1], times[after - 1 : after + 1]))
