"""Whether each voltage regulator holds its set point, or sits at a reactive limit."""

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.optimisation.ipopt import Block, Expression, NonlinearProgramme, Solution, picked

_PRESSING = 1e-5  # the least multiplier that moves a regulator on or off its reactive limit
_SAG_PU = 1e-5  # from its set point, beyond which a regulator is taken to be at a limit


class QLimitSwitch:
    """The three lawful states of the power flow, as bounds that change between solves.

    A regulator is at its set point (status 0), or at its upper (1) or lower (-1) limit while the
    voltage gives way. `q` has its Mvar and their range; `drift_pu` is voltage less set point.
    """

    def __init__(
        self,
        programme: NonlinearProgramme,
        q: Block,
        drift_pu: Expression,
        holds: Bools,
        can_give_way: Bools,
    ) -> None:
        self._q = q
        self._low = q.low
        self._high = q.high
        holds = holds & (q.low < q.high)
        self._can_give_way = holds & can_give_way
        self.has_choices = bool(self._can_give_way.any())
        self._rows = np.flatnonzero(holds)
        self._drift = programme.require(picked(drift_pu, self._rows), 0, 0)
        self.set_q_limit_status(np.zeros(len(holds), dtype=np.int64))

    def set_q_limit_status(self, status: Ints) -> None:
        """Bound each regulator's Mvar and voltage as its status asks."""
        has_limit = np.isfinite(np.where(status > 0, self._high, self._low))
        self.q_limit_status = status = status * (self._can_give_way & has_limit)
        self._q.low = np.where(status > 0, self._high, self._low)
        self._q.high = np.where(status < 0, self._low, self._high)
        self._drift.low = np.where(status[self._rows] > 0, -np.inf, 0.0)
        self._drift.high = np.where(status[self._rows] < 0, np.inf, 0.0)

    def follow(self, drift_pu: Floats) -> None:
        """Take the statuses from a power flow's voltages less the set points."""
        sag = -np.nan_to_num(drift_pu)
        self.set_q_limit_status((np.sign(sag) * (np.abs(sag) > _SAG_PU)).astype(np.int64))

    def better_q_limit_status(self, solution: Solution) -> Ints:
        """A regulator at the corner between two statuses takes the other, if that would gain."""
        on_q = solution.multipliers[self._q]
        on_drift = np.zeros(len(on_q))
        on_drift[self._rows] = solution.multipliers[self._drift]
        pressed = np.where(np.abs(on_q) > _PRESSING, np.sign(on_q), 0).astype(np.int64)
        kept = self.q_limit_status * (np.abs(on_drift) <= _PRESSING)
        return np.asarray(np.where(self.q_limit_status == 0, pressed, kept) * self._can_give_way)
