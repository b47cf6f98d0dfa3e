"""The values that a study gives its keys: lists for a sweep, and ranges for a search."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pcmfoam_fem.case.keys.section import plain
from pcmfoam_fem.case.schema import Case
from pcmfoam_fem.errors import InputError, NeedsUnit
from pcmfoam_fem.inputs.raw import Raw

QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(\S.*)")
# A range whose ends differ by this factor or more is searched on a logarithmic scale.
WIDE = 20
# Within this share of its range, twice the search's tolerance, a value is said to be at the end.
AT_BOUND = 0.002


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def in_si(case: Case, key: str, values: Sequence[Raw]) -> list[Raw]:
    """The values, with each quantity such as "25 mm" as the number that the key takes it for."""
    given = plain(list(values))
    bare = sorted(filter(is_number, given))
    for value in (*bare[:1], *bare[-1:], *(x for x in given if isinstance(x, list | dict))):
        try:
            case.with_values({key: value})
        except InputError as error:  # any other fault is the trial's alone
            if isinstance(error, NeedsUnit):
                raise
    numbers = [_si_value(case, key, value) for value in given]
    last = QUANTITY.fullmatch(given[-1]) if isinstance(given[-1], str) else None
    if last and is_number(numbers[-1]):
        for value in filter(is_number, given):
            # In `10,20 mm` the 10 is metres, which nobody means.
            if _distance(value, float(last[1])) < _distance(value, numbers[-1]):
                raise InputError(
                    f"--vary {key}: {value} has no unit, so it is SI, while {given[-1]} has one. "
                    f'Give every value its unit, as in "{value} {last[2]}".'
                )
    return numbers


def _si_value(case: Case, key: str, value: Raw) -> Raw:
    if isinstance(value, str) and QUANTITY.fullmatch(value):
        # If the case refuses the value, so will the trial, with the reason.
        with suppress(InputError):
            read = case.with_values({key: value}).value_of(key)
            # A melting point and a conductivity are kept as pairs.
            parts = read.values() if isinstance(read, dict) else read
            first, *others = parts if isinstance(read, dict | list) else [read]
            if is_number(first) and all(other == first for other in others):
                return first
    return value


def _distance(a: float, b: float) -> float:
    return abs(math.log(abs(a / b))) if a and b else math.inf


class Range(NamedTuple):
    """A key's bounds. Optimisers see a position along it, from 0 to 1."""

    key: str
    low: float
    high: float
    whole: bool = False  # it takes whole numbers, which lie evenly along it

    def at(self, position: float) -> float:
        if self.whole:
            return round(self.low + position * (self.high - self.low))
        if self.low > 0 and self.high >= WIDE * self.low:
            value = self.low * (self.high / self.low) ** position
        else:
            value = self.low + position * (self.high - self.low)
        # Rounded, so that a search that starts again finds the runs that it has made.
        return float(f"{value:.9g}")


def ranges_of(case: Case, vary: Mapping[str, Sequence[Raw]], whole: bool = False) -> list[Range]:
    """With `whole`, a key may be one that takes whole numbers."""
    if not vary:
        raise InputError("--vary: give at least one KEY=LOW:HIGH")
    ranges = []
    for key, bounds in vary.items():
        if isinstance(bounds, str) or not hasattr(bounds, "__len__") or len(bounds) != 2:
            raise InputError(f"--vary {key}: give two bounds, the low and the high one")
        low, high = in_si(case, key, bounds)
        for bound in (low, high):
            if not is_number(bound) or not math.isfinite(bound):
                case.with_values({key: bound})  # which may know better what is wrong
                raise InputError(
                    f"--vary {key}: {bound!r} is not a number. To compare choices, use `sweep`."
                )
        if low >= high:
            raise InputError(f"--vary {key}: the low bound, {low:g}, must be below {high:g}")
        ranges.append(Range(key, float(low), float(high), whole and _is_whole(case, key, low)))

    # Corners may be impossible together, but each bound must be possible on its own.
    middle = values_at(ranges, [0.5] * len(ranges))
    for one in ranges:
        for position in (0.5, 0, 1, 1 / math.pi):  # the last one for keys that take whole numbers
            value = one.at(position)
            try:
                case.with_si_values(middle | {one.key: value})
            except InputError as error:
                raise InputError(f"{error}\n(with {one.key} = {value:g}, from --vary)") from None
    return ranges


def _is_whole(case: Case, key: str, value: float) -> bool:
    with suppress(InputError):
        return type(case.with_si_values({key: float(value)}).value_of(key)) is int
    return False


def values_at(ranges: Sequence[Range], positions: ArrayLike) -> dict[str, float]:
    return {r.key: r.at(float(p)) for r, p in zip(ranges, np.ravel(positions), strict=True)}


def at_bounds(ranges: Sequence[Range], positions: Iterable[float]) -> list[str]:
    """A warning for each key whose best value may lie outside its range."""
    return [
        f"{one.key} is at the {'low' if position < 0.5 else 'high'} end of its range, "
        f"{one.at(round(position)):g}; a wider range may give a better result."
        for one, position in zip(ranges, positions, strict=True)
        if not AT_BOUND < position < 1 - AT_BOUND
    ]
