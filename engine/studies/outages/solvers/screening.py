"""Which pairs of jobs deserve an AC power flow, by line outage distribution factors.

The tableau has a row for each branch of interest and a column for each piece of equipment that may
go out, then one for the flows. A branch's column holds the flows that a phase shift across it
causes; a unit's, those that its loss causes. Taking out a branch is one Gauss-Jordan pivot.
"""

import numpy as np

from engine.core.arrays import Bools, Floats, Ints
from engine.powerflow.dc import dc_model
from engine.security.contingency import Contingency
from engine.security.limits import ratings_mva
from engine.studies.outages.inputs.levels import LevelCase

MAX_WATCHED = 400
MAX_STATES = 200
MAX_WORK = 4e8
LEAST_LOADING = 0.6
LEAST_INTERACTION = 0.02  # of a rating, beyond what either job does alone
PARTING_LOADING = 10.0  # stands for an island, which AC and the graph then confirm


class _Tableau:
    def __init__(self, level: LevelCase, outages: list[Contingency]) -> None:
        dc = dc_model(level.network)
        network = level.network
        self.lines = sorted({row for o in outages for row in o.branches if dc.topology.live[row]})
        self.units = sorted({row for o in outages for row in o.units if dc.topology.running[row]})
        lost = -dc.ptdf_columns(network.units.bus[self.units]) * network.units.p_mw[self.units]
        flows = np.column_stack([lost, dc.flow_mw]) * level.factor
        whole = np.column_stack([dc.shift_columns(self.lines), flows])
        self._tiny = 1e-7 / np.abs(network.branches.x_pu[self.lines]).clip(1e-4)
        rows = np.concatenate([self.lines, np.arange(len(whole))]).astype(np.int64)
        changes = np.abs(self.changes(whole[rows])[len(self.lines) :]).max(axis=1, initial=0)
        reach = (np.abs(whole[:, -1]) + 2 * changes) / ratings_mva(network)
        self.rows = np.append(rows[: len(self.lines)], np.argsort(-reach)[:MAX_WATCHED])
        self.intact = whole[self.rows]

    def columns(self, outage: Contingency) -> Floats:
        """1 for each piece of equipment that the outage takes."""
        pieces = np.append(np.isin(self.lines, outage.branches), np.isin(self.units, outage.units))
        return pieces.astype(np.float64)

    def is_stuck(self, table: Floats) -> Bools:
        """By piece: whether it is a branch that is out already, or holds two parts together."""
        pivots = np.abs(np.diagonal(table)[: len(self.lines)])
        return np.append(pivots < self._tiny, np.zeros(len(self.units), dtype=bool))

    def changes(self, table: Floats) -> Floats:
        """By row and piece: the change of flow when that piece alone is lost."""
        count = len(self.lines)
        pivots = np.where(self.is_stuck(table)[:count], np.inf, np.diagonal(table)[:count])
        return table[:, :-1] * np.append(-table[:count, -1] / pivots, np.ones(len(self.units)))

    def without(self, table: Floats, pieces: Floats) -> Floats:
        table = table.copy()
        for piece in np.flatnonzero(pieces):
            if piece >= len(self.lines):
                table[:, -1] += table[:, piece]
                table[:, piece] = 0
            elif not self.is_stuck(table)[piece]:
                table -= np.outer(table[:, piece], table[piece] / table[piece, piece])
        return table


def suspect_pairs(level: LevelCase) -> Ints:
    """(pairs, 2) jobs that load a branch, or part the grid, as neither does alone. Worst first."""
    count = len(level.jobs)
    pieces = sum(len(job.branches) + len(job.units) for job in level.jobs)
    affordable = int(MAX_WORK / (count * (pieces + 1) * (pieces + MAX_WATCHED)))
    states = level.states[: min(affordable, MAX_STATES)]
    tableau = _Tableau(level, [*level.jobs, *states])
    takes = np.array([tableau.columns(job) for job in level.jobs])
    worst = np.zeros((count, count))
    for index, state in enumerate(states):
        rating = ratings_mva(level.network, after_event=index > 0)[tableau.rows]
        table = tableau.without(tableau.intact, tableau.columns(state))
        np.maximum(worst, _pair_loadings(tableau, table, takes, rating), out=worst)
    first, second = np.nonzero(np.triu(np.maximum(worst, worst.T), 1) > LEAST_LOADING)
    order = np.argsort(-np.maximum(worst, worst.T)[first, second], kind="stable")
    return np.column_stack([first, second])[order]


def _pair_loadings(tableau: _Tableau, table: Floats, takes: Floats, rating: Floats) -> Floats:
    def with_each_job(table: Floats) -> Floats:
        return np.abs(table[:, -1:] + tableau.changes(table) @ takes.T) / rating[:, None]

    alone = with_each_job(table)
    worst = np.zeros((len(takes), len(takes)))
    for job, pieces in enumerate(takes):
        after = tableau.without(table, pieces)
        both = with_each_job(after)
        is_joint = both > np.maximum(alone, alone[:, [job]]) + LEAST_INTERACTION
        parts = takes @ (tableau.is_stuck(after) & ~tableau.is_stuck(table) & (pieces == 0)) > 0
        worst[job] = np.where(parts, PARTING_LOADING, (both * is_joint).max(axis=0))
    return worst
