"""Takes any model through a case's operating steps. It is collective, and writes no file."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from pcmfoam_fem.case.checks.merging import merge_warnings
from pcmfoam_fem.case.schema import Case
from pcmfoam_fem.case.tables.settings import StopCondition
from pcmfoam_fem.models.model import Conditions, Model, TimeLevel
from pcmfoam_fem.operation import stopping
from pcmfoam_fem.operation.duty import Duty
from pcmfoam_fem.operation.history import History, Label, row_time
from pcmfoam_fem.operation.ledger import Entry, Ledger
from pcmfoam_fem.operation.milestones import Milestones
from pcmfoam_fem.operation.schedule import Schedule, next_multiple, reached
from pcmfoam_fem.operation.stalling import StallWatch
from pcmfoam_fem.operation.stopping import NOT_JUDGED, Gaps, condition_key, follows_walls
from pcmfoam_fem.operation.tapping import Tapping

# Where a stop condition may end a step at any time, adaptive rows lie at most this share of the
# step's age apart, as far as the time steps allow. Its last nine tenths then have 20 rows or more.
ROW_SPACING = 0.05
# Its default fields are also saved after such a change of the liquid fraction, and whenever the
# time has doubled from a part of their interval, up to so many in all.
FIELD_SPACING, FIRST_FIELDS, MOST_FIELDS = 0.04, 64, 60

M = TypeVar("M", bound=Model)


@dataclass
class DriverState:
    """What the driver remembers, besides its schedule, its ledger and its history."""

    next_breakpoint: float
    ends_in_jump: bool  # whether that breakpoint is one
    setting: tuple[int, list[str]]  # the operating step and the active walls that the model has
    label: Label  # of the last time step
    gaps: Gaps = field(default_factory=Gaps)
    stopped_by: str = ""  # the run's `until`, once met
    stop_time: float | None = None
    peak_temperature: float = -math.inf  # where the history's extremes do not reach back
    largest_stored: float = 0.0
    largest_imbalance: float = 0.0
    cycle_exchanged: float = 0.0  # the heat exchanged before this cycle
    cycle_change: float = math.inf  # what run.periodic_tolerance judges, for the last cycle
    field_times: int = 1
    last_fields: tuple[float, float] | None = None  # their time and liquid fraction
    erred: float = 0.0  # the mesh's estimated error so far, as a share of the store's capacity
    passed: float = 0.0  # the heat that has passed, as such a share
    unresolved: float = 0.0  # an estimate that a finer mesh did not lower
    calm: int = 0  # how many times in a row the mesh was finer than it need be
    patience: int = 3  # how many of those lead to a coarser one
    drawn: float = 0.0  # in the present draw of hot water
    drawn_above_mixed: float = 0.0  # in all of them
    warnings: dict[str, str] = field(default_factory=dict)  # by key


class Driver(Generic[M]):
    """`build` makes the model from its first conditions."""

    def __init__(self, case: Case, build: Callable[[Conditions], M]) -> None:
        self.case, self.schedule = case, Schedule(case)
        self.ledger, self.duty, self.milestones = Ledger(), Duty(), Milestones(case)
        self._tapping = Tapping(case) if case.draws else None
        first = self.schedule.next_breakpoint(0.0)
        conditions = self.schedule.conditions(0.0, first.time)
        self.model = model = build(conditions)
        self.state = DriverState(*first, _setting(conditions), self._label())
        self.cycle_energies = model.level.energies  # as the cycle began
        self._stall_watch = StallWatch(case, self.schedule, model)
        stopping.check_columns(case, self.schedule, model.level.row)
        model.restart(min(first.time, case.output.interval))
        self.state.gaps = self._step_gaps()._replace(run=self.first_run_gap())
        if self.leave_steps():
            self._pass_breakpoint(math.inf)
            self.state.label = self._label()
        self.history = History(model.level, self.state.label, model.batch_size)
        self.fields_due, self.state.last_fields = True, (0.0, model.level.brief["liquid_fraction"])

    @property
    def time(self) -> float:
        return self.model.level.time

    @property
    def finished(self) -> bool:
        """Whether the case's own end has come. The driver can go on past it."""
        ended = reached(self.time, self.case.run.end_time or math.inf)
        return ended or bool(self.state.stopped_by) or self.schedule.cycles_done

    @property
    def at_breakpoint(self) -> bool:
        return reached(self.time, self.state.next_breakpoint)

    def advance(self, limit: float | None = None) -> None:
        """One time step, which goes no further than `limit`: by default the case's end_time."""
        case, model, state = self.case, self.model, self.state
        end = limit or case.run.end_time or math.inf
        if self.schedule.cycles_done:
            self.leave_steps()
        after_jump = self.time > 0 and self.at_breakpoint and state.ends_in_jump
        if self.at_breakpoint:
            self._pass_breakpoint(limit or math.inf)
        stretch = self._stall_watch.stretch()
        interval = stretch * case.output.interval
        next_row = next_multiple(self.time, interval)
        next_fields = next_multiple(self.time, stretch * case.output.field_interval)
        due = end if model.interpolates else min(next_row, next_fields, end)
        stop = state.next_breakpoint if reached(due, state.next_breakpoint) else due
        stop = min(stop, self._end_of_start_up())

        before = model.level
        model.advance(stop, interval, reached(stop, due), self._overshoot)
        self._account(before)
        met = self._judge(model.level)
        spacing = ROW_SPACING * (self.time - self.schedule.position.step_start)
        shows_course = self._may_end_early() and self.time - self.history.last_time >= spacing
        step_has_ended = self.leave_steps(met)
        adaptive = case.output.adaptive_rows and self.history.count < case.limits.rows / 2
        extra = adaptive and (after_jump or self.at_breakpoint or shows_course)
        self._add_rows(next_row, interval, extra or (self.finished and not limit))
        self.fields_due = self.finished or reached(self.time, next_fields) or self._shows_more(met)
        if self.fields_due:
            state.field_times += 1
            state.last_fields = self.time, model.level.brief["liquid_fraction"]
        self.schedule.check_weather(self.time)
        if not (limit or case.run.end_time or self.finished):
            self._stall_watch.check_limits(self.history.count, state.field_times)
            if not step_has_ended:
                gap = max(state.gaps.step, state.gaps.energy)
                self._stall_watch.check(before, gap, state.largest_stored, self.at_breakpoint)

    def take(self, model: M) -> None:
        """Go on with another model, whose state must then be restored."""
        self.model, self._stall_watch = model, StallWatch(self.case, self.schedule, model)

    def jump(self) -> None:
        """Say that a wall's or a source's value has changed just now, outside the schedule."""
        self.state.next_breakpoint, self.state.ends_in_jump = self.time, True

    def keep_row(self) -> None:
        """Give the present time a row, unless it has one."""
        if row_time(self.time) > self.history.last_time:
            self.history.add(self.model.level, self.state.label, kept=True)

    def first_run_gap(self) -> float:
        until = self.case.run.until
        return NOT_JUDGED if follows_walls(until) and self.time == 0 else self._gap(until)

    def leave_steps(self, met: str = "") -> bool:
        """End the operating step if it is over, and any after it whose condition holds already.

        `met` is the key of a condition that the last time step has met.
        """
        schedule, state, ended = self.schedule, self.state, False
        while key := met or schedule.ended_by(self.time) or "until" * self._holds_already():
            level, cycle = self.model.level, schedule.position.cycle
            self.ledger.close(cycle, schedule.step, level.totals, key, self._energy_met(level))
            ends_cycle, state.drawn = schedule.next_step(self.time), 0.0
            met, ended, state.gaps = "", True, self._step_gaps()
            self.jump()
            if ends_cycle:
                self._end_cycle()
                if schedule.cycles_done:
                    break
        return ended

    def warnings(self) -> list[str]:
        warnings = [*self.case.warnings(), *self.model.warnings(), *self.state.warnings.values()]
        if self.case.run.until == "periodic" and self.finished and not self.state.stopped_by:
            warnings.append("The run ended before its cycles repeated: raise run.cycles.")
        short = [x for x in self.ledger.closed if x.amounts.get("unmet_energy_J")]
        if short and (first := short[0]).ended_by != "until":
            warnings.append(
                f"step.{first.name} ended by its {first.ended_by}, "
                f"{first.amounts['unmet_energy_J']:.4g} J short of its until_energy"
                + f", and {len(short) - 1} later steps fell short too" * (len(short) > 1)
                + ". Give it more time, or the store more capacity or power."
            )
        return merge_warnings(warnings, self.case)

    def summary(self) -> dict[str, object]:
        model, state, level = self.model, self.state, self.model.level
        extremes = self.history.extremes()
        peaks = [x["max"] for name, x in extremes.items() if name.startswith("max_temperature_C.")]
        scale = max(state.largest_stored, model.exchanged)
        imbalance = state.largest_imbalance / scale if scale > model.negligible_energy else 0.0
        tapping = self._tapping
        return {
            "end_time_s": self.time,
            "stop_time_s": state.stop_time,
            **self.milestones.summary(level.brief),
            "stored_energy_J": level.totals["stored_energy_J"],
            "stored_exergy_J": level.totals["stored_exergy_J"],
            "peak_temperature_C": max(state.peak_temperature, *peaks),
            **self.duty.summary(),
            **(tapping.summary(self.ledger.closed, state.drawn_above_mixed) if tapping else {}),
            **model.figures(),
            **self.accounts(),
            "extremes": extremes,
            "energy_balance_error": imbalance,
            "warnings": self.warnings(),
            "solver": dict(model.statistics()),
        }

    def accounts(self) -> dict[str, list[Entry]]:
        end = ("run.until" if self.state.stopped_by else "end_time") if self.finished else None
        schedule, level = self.schedule, self.model.level
        return self.ledger.summary(
            schedule.position.cycle, schedule.step, level.totals, end, self._energy_met(level)
        )

    def _label(self) -> Label:
        return Label(self.schedule.position.cycle, self.schedule.step.name)

    def _pass_breakpoint(self, limit: float) -> None:
        """Give the model its walls for the time up to the next breakpoint."""
        state, now, jumped = self.state, self.time, self.state.ends_in_jump
        state.next_breakpoint, state.ends_in_jump = self.schedule.next_breakpoint(now)
        conditions = self.schedule.conditions(now, state.next_breakpoint)
        if jumped or _setting(conditions) != state.setting:
            end = min(state.next_breakpoint, limit)
            self.model.restart(min(end - now, self.case.output.interval))
        state.setting = _setting(conditions)
        self.model.impose(conditions)

    def _account(self, before: TimeLevel) -> None:
        state, row = self.state, self.model.level.brief
        self.milestones.watch(before.brief, row)
        heat, duration = (row[name] - before.brief[name] for name in ("useful_energy_J", "time_s"))
        self.duty.add(heat, duration, self.model.negligible_energy)
        if self._tapping:
            hot, above_mixed = self._tapping.heats(self.schedule.step, before, self.model.level)
            state.drawn += hot
            state.drawn_above_mixed += above_mixed
        if self.schedule.varying:
            self.ledger.sort(before.brief, row)
        imbalance = abs(row["heat_in_J"] - row["stored_energy_J"])
        state.largest_stored = max(state.largest_stored, abs(row["stored_energy_J"]))
        state.largest_imbalance = max(state.largest_imbalance, imbalance)
        state.label = self._label()

    def _add_rows(self, next_row: float, interval: float, keep_last: bool) -> None:
        """Those at multiples of the interval, and the last time level's own if it is wanted."""
        while not reached(next_row, self.time):
            self.history.add(self.model.level_at(next_row), self.state.label, kept=True)
            next_row = next_multiple(next_row, interval)
        kept = keep_last or reached(self.time, next_row)
        self.history.add(self.model.level, self.state.label, kept)

    def _shows_more(self, met: str) -> bool:
        """Whether to save fields between their default times, which a stop condition upsets."""
        state, output = self.state, self.case.output
        if not (output.adaptive_fields and state.last_fields and (met or self._may_end_early())):
            return False
        time, fraction = state.last_fields
        moved = abs(self.model.level.brief["liquid_fraction"] - fraction) >= FIELD_SPACING
        doubled = 2 * max(time, output.field_interval / FIRST_FIELDS) <= self.time
        return state.field_times < MOST_FIELDS and (moved or doubled)

    def _may_end_early(self) -> bool:
        return max(self.state.gaps) > -math.inf

    def _gap(self, until: StopCondition | None, level: TimeLevel | None = None) -> float:
        cycle = self.schedule.position.cycle
        return stopping.gap(until, self.case, level or self.model.level, cycle)

    def _energy_met(self, level: TimeLevel) -> float:
        """What counts toward the step's `until_energy`, at the present level or at a trial."""
        if self._tapping is None:
            return abs(self.ledger.useful(level.brief).energy)
        hot, _ = self._tapping.heats(self.schedule.step, self.model.level, level)
        return self.state.drawn + hot

    def _gaps(self, level: TimeLevel) -> Gaps:
        step = self.schedule.step
        energy = self._energy_met(level) - (step.until_energy or math.inf)
        return Gaps(self._gap(self.case.run.until, level), self._gap(step.until, level), energy)

    def _step_gaps(self) -> Gaps:
        """As an operating step begins."""
        gaps = self._gaps(self.model.level)._replace(run=self.state.gaps.run)
        return gaps._replace(step=NOT_JUDGED) if follows_walls(self.schedule.step.until) else gaps

    def _overshoot(self, trial: TimeLevel) -> float:
        return stopping.overshoot(self.state.gaps, self._gaps(trial))

    def _holds_already(self) -> bool:
        return self.state.gaps.step >= 0 and not follows_walls(self.schedule.step.until)

    def _end_of_start_up(self) -> float:
        """When to look again at a condition on a wall that has held since its step began."""
        gaps, run, step = self.state.gaps, self.case.run, self.schedule.step
        for gap, until in ((gaps.run, run.until), (gaps.step, step.until)):
            if 0 <= gap < NOT_JUDGED and follows_walls(until):
                end = stopping.flush_end(self.schedule, self.model)
                return math.inf if reached(self.time, end) else end
        return math.inf

    def _judge(self, level: TimeLevel) -> str:
        """Take the gaps after a time step. Gives the operating step's key that is met, if any."""
        run, step, state = self.case.run, self.schedule.step, self.state
        before, state.gaps = state.gaps, self._gaps(level)
        # A store that starts solid has not "frozen" until it has melted first.
        waiting = state.stopped_by or (isinstance(run.until, str) and before.run >= 0)
        if not waiting and self._is_met("run", run.until, before.run, state.gaps.run):
            self._stop()
        met = self._is_met(f"step.{step.name}", step.until, before.step, state.gaps.step)
        return "until_energy" if state.gaps.energy >= 0 else "until" * met

    def _is_met(self, key: str, until: StopCondition | None, before: float, after: float) -> bool:
        if after < 0 or before < 0:
            return after >= 0
        if follows_walls(until) and stopping.starting_up(self.schedule, self.model, before, after):
            return False
        if self._tapping and key != "run":  # the store is empty, which the summary tells
            return True
        self.state.warnings.setdefault(
            key,
            f"{key}.until held from the start, and so was met almost at once, at "
            f"{self.time:.6g} s. Check its value, and whether it should be `above` or `below`.",
        )
        return True

    def _stop(self) -> None:
        self.state.stopped_by, self.state.stop_time = condition_key(self.case.run.until), self.time

    def _end_cycle(self) -> None:
        model, state, run = self.model, self.state, self.case.run
        energies = model.level.energies
        change = model.sum_over_store(abs(energies - self.cycle_energies))
        swing = (model.exchanged - state.cycle_exchanged) / 2
        state.cycle_change = change / swing if swing else math.inf if change else 0.0
        repeats = run.until == "periodic" and state.cycle_change <= run.periodic_tolerance
        if repeats and not state.stopped_by:
            self._stop()
        self.cycle_energies, state.cycle_exchanged = energies, model.exchanged


def _setting(conditions: Conditions) -> tuple[int, list[str]]:
    return conditions.index, sorted(conditions.active)
