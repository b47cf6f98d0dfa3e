"""Time steps that are short enough for plumes, for as long as there may be any.

Long implicit steps damp the rolls and plumes of an unstable layer. The flow is then smooth and too
weak, so no estimate of the error can tell. Only short steps show whether it oscillates. So the
steps are kept short for a trial of two periods. If the flow is calm in that time, they may be long
for a while, and then the trial is made again.
"""

from dataclasses import dataclass, replace

from pcmfoam_fem.case.settings import RunSettings

# These were chosen on a horizontal tube in a real wax, with foam in the lower half of its shell.
STEPS_IN_A_PERIOD = {"draft": 18, "standard": 24, "fine": 40}
TRIAL_PERIODS = 2
# The flow's relative changes, summed over a period. The jumps of a sharp front give 0.3 to 0.6, and
# oscillating plumes 1.7 or more.
CALM = 0.8
# The next trial comes after this share of the time since the last jump at a wall. Plumes that begin
# in between can change the pace by a quarter, which then moves a melting time by 1 or 2 %.
RESPITE = 0.1


@dataclass(frozen=True)
class PlumeTrial:
    start: float = 0.0  # the time from which the steps are short
    periods: float = 0.0  # how many it has lasted
    change: float = 0.0  # the sum of the flow's relative changes in them
    unsteady: float = 0.0  # the periods of the trials before it, since the last that was calm

    @property
    def is_new(self) -> bool:
        """Whether the step before it was free to be long."""
        return not (self.periods or self.unsteady)

    def after(self, time: float, periods: float, change: float, respite: float) -> "PlumeTrial":
        """After a step that ended at `time`. It lasted no `periods` if it was free to be long."""
        if not periods:
            return PlumeTrial(self.start)
        trial = replace(self, periods=self.periods + periods, change=self.change + change)
        if trial.periods < TRIAL_PERIODS:
            return trial
        if trial.change > CALM * trial.periods:
            return PlumeTrial(time, unsteady=trial.unsteady + trial.periods)
        return PlumeTrial(time + respite)


def longest_step(period: float, run: RunSettings) -> float:
    return period / STEPS_IN_A_PERIOD[run.accuracy] / run.step_refinement


def respite(since_jump: float, run: RunSettings) -> float:
    """It shrinks as the steps do, so that refining them removes its error too."""
    return RESPITE * since_jump * min(STEPS_IN_A_PERIOD["standard"] * longest_step(1, run), 1) ** 2
