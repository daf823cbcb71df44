"""What a sentence claims must hold when pandapower solves the reported point by itself."""

import pytest

from engine.formats import read_network
from engine.studies import run_study
from tests.peer import random_grid

EVERYTHING = {"contingencies": "all", "every_unit": True, "islanding": "apply", "min_factor": 0}


class Claim:
    """One bus's answer, at any share of its MW."""

    def __init__(self, grid, folder, **asked):
        self.grid, self.asked = grid, asked
        self.result = run_study("injection", read_network(grid.write(folder)), **asked)
        (self.row,) = self.result.buses
        self.is_dc = self.result.model == "dc"
        left_out = {event.name for event in self.result.left_out_events}
        names = grid.contingencies * (asked.get("contingencies") == "all")
        names += [unit.name for unit in grid.units] * asked.get("every_unit", False)
        self.states = [None, *(name for name in names if name not in left_out)]
        assert self.result.basis.contingencies == len(self.states) - 1

    def excess(self, state, share):
        """By element. None with no solution, and empty where the event cuts the bus off."""
        sign = -1 if self.asked.get("direction") == "withdraw" else 1
        factor = self.asked.get("power_factor", 1)
        mva = sign * share * self.row.headroom_mw * complex(1, (1 - factor**2) ** 0.5 / factor)
        moves = self.result.dispatch
        solved = self.grid.solve(
            [state] if state else [],
            inject={self.row.bus: mva},
            dispatch_mw={one.generator_bus: one.before_mw + share * one.change_mw for one in moves},
            pickup=self.asked.get("pickup", "reference"),
            dc=self.is_dc,
        )
        if not solved.solved:
            return None
        joined = [one for one in self.grid.elements if self.row.bus in one.buses]
        if not any(one.name in solved.flow_mva for one in joined):
            return {}
        unjudged = ("gen", "bus") if self.is_dc else ("gen",)
        found = solved.excess(after_event=bool(state))
        return {name: over for name, over in found.items() if not name.startswith(unjudged)}

    def whole(self, element):
        """The peer's name for it: a winding goes by its transformer's."""
        known = element.startswith("bus") or element in self.grid.contingencies
        return element if known else next(e.name for e in self.grid.elements if len(e.buses) == 3)

    def check(self):
        for state in self.states:
            after = self.excess(state, 1)
            assert after is not None, state
            if broken := {name for name, over in after.items() if over > 1e-4}:
                before = self.excess(state, 0)
                assert all(before[name] > 0 for name in broken), (state, broken)
                if any(after[name] > before[name] + 0.02 for name in broken):
                    assert self.row.worsens or "the other way" in self.result.summary
        limit = self.row.limited_by
        if limit.kind in ("branch", "voltage") and self.row.headroom_mw > 0:
            name = self.whole(limit.element)
            over = self.excess(limit.contingency, 1)[name]
            assert abs(over) < 1e-4 or self.excess(limit.contingency, 0)[name] > 0
        if worsens := self.row.worsens:
            assert "no room until" in self.result.summary or self.row.headroom_mw == 0
            assert self.excess(worsens.contingency, 0)[self.whole(worsens.element)] > 0


@pytest.mark.parametrize(
    ("seed", "asked"),
    [
        (0, {"buses": [7]}),
        (1, {"buses": [4], "direction": "withdraw", "pickup": "distributed"}),
        (2, {"buses": [9], "compensation": "optimal"}),
        (3, {"buses": [8], "model": "ac", "generator_limits": "file"}),
        (4, {"buses": [3], "model": "ac", "direction": "withdraw", "power_factor": 0.95}),
    ],
)
def test_a_meshed_answer_holds_and_is_at_its_limit(seed, asked, tmp_path):
    Claim(random_grid(seed), tmp_path, **EVERYTHING, **asked).check()


@pytest.mark.parametrize("direction", ["inject", "withdraw"])
def test_a_rated_feeder_is_answered_in_ac(direction, tmp_path):
    claim = Claim(random_grid(5, 8, radial=True), tmp_path, buses=[7], direction=direction)
    assert (claim.result.basis.model, claim.result.trust) == ("ac", "verified")
    claim.check()
