"""The clock of a run: its operating steps and cycles, and the times that steps must land on."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from pcmfoam_fem.case.schema import Case
from pcmfoam_fem.case.tables.steps import OperatingStep
from pcmfoam_fem.errors import RunError
from pcmfoam_fem.inputs.signal import Signal
from pcmfoam_fem.models.model import Conditions

SAME_TIME = 1e-10  # relative


def reached(time: float, mark: float) -> bool:
    return time >= mark * (1 - SAME_TIME)


def next_multiple(time: float, interval: float) -> float:
    """The first multiple of an interval after a time, without the last digits' noise."""
    return float(f"{(math.floor(time / interval * (1 + 10 * SAME_TIME)) + 1) * interval:.14g}")


class Breakpoint(NamedTuple):
    """A jump or a corner of a wall's or a source's value, or the end of an operating step."""

    time: float
    is_jump: bool


@dataclass
class Position:
    cycle: int = 1
    index: int = 0  # of the operating step
    step_start: float = 0.0
    cycle_start: float = 0.0


class Schedule:
    def __init__(self, case: Case) -> None:
        self._cycles, self.steps = case.run.cycles, case.operating_steps()
        self._signals = [step.signals() for step in self.steps]
        self.position = Position()

    @property
    def step(self) -> OperatingStep:
        return self.steps[self.position.index]

    @property
    def varying(self) -> list[Signal]:
        """The values that follow time in this step."""
        return [signal for signal in self._signals[self.position.index] if not signal.constant]

    @property
    def step_end(self) -> float:
        """When the operating step ends, unless its `until` is met sooner."""
        step, position = self.step, self.position
        return min(
            position.step_start + (step.duration or math.inf),
            position.cycle_start + (step.until_cycle_time or math.inf),
        )

    def ended_by(self, time: float) -> str:
        """The key by which the operating step's time is up, if it is."""
        if reached(time, self.position.step_start + (self.step.duration or math.inf)):
            return "duration"
        return "until_cycle_time" * reached(time, self.step_end)

    @property
    def cycles_done(self) -> bool:
        return self.position.cycle > self._cycles

    def next_step(self, time: float) -> bool:
        """Go on to the next operating step. Says whether that ended a cycle."""
        position = self.position
        position.index, position.step_start = (position.index + 1) % len(self.steps), time
        if position.index == 0:
            position.cycle, position.cycle_start = position.cycle + 1, time
        return position.index == 0

    def next_breakpoint(self, time: float) -> Breakpoint:
        found = [Breakpoint(self.step_end, True)]
        for signal in self.varying:
            origin = self.origin(signal)
            mark, is_jump = signal.next_breakpoint(time * (1 + SAME_TIME) - origin)
            found.append(Breakpoint(origin + mark, is_jump))
        first = min(found).time
        return Breakpoint(first, any(x.is_jump for x in found if reached(first, x.time)))

    def conditions(self, start: float, end: float) -> Conditions:
        """Those between two neighbouring breakpoints."""

        def acts(signal: Signal | None) -> bool:
            return signal is not None and any(self.extremes(signal, start, end))

        active = (name for name, wall in self.step.boundary.items() if wall.passes_heat(acts))
        position = self.position
        return Conditions(self.step, position.index, position.step_start, frozenset(active))

    def extremes(self, signal: Signal, start: float, end: float) -> tuple[float, float]:
        """A value's least and greatest strictly between two times of the run."""
        origin = self.origin(signal)
        return signal.extremes(start * (1 + SAME_TIME) - origin, end * (1 - SAME_TIME) - origin)

    def check_weather(self, time: float) -> None:
        """For a run whose length was not known. The last sun and air would go on for ever."""
        for name, wall in self.step.boundary.items():
            if wall.ambient and wall.outlasts_weather(time - self.origin(wall.ambient)):
                raise RunError(
                    f"The run stopped at {time:.6g} s, past the end of boundary.{name}.weather. "
                    "Lower its `start`, or give a longer file."
                )

    def origin(self, signal: Signal) -> float:
        """The time of the run from which a signal's own counts."""
        return self.position.step_start if signal.step_clock else 0.0
