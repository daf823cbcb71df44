"""Headroom with no factors at all: every state is a network of its own, solved densely."""

from dataclasses import replace

import numpy as np
from scipy.optimize import linprog

from engine.network.topology import Topology
from engine.security.contingency import find_contingencies
from tests.support import random_network


def stressed_network(seed, size=7):
    """Two islands with parallel circuits, shifters, costs, and ratings that some flows pass."""
    network, rng = random_network(seed, size, islands=2), np.random.default_rng(seed)
    rating_mva = rng.uniform(20, 90, len(network.branches))
    rating_mva[rng.integers(len(rating_mva))] = np.inf
    count = len(network.units)
    return replace(
        network,
        branches=replace(
            network.branches, rating_mva=rating_mva, emergency_rating_mva=1.25 * rating_mva
        ),
        units=replace(
            network.units,
            cost_per_mwh=rng.uniform(10, 50, count),
            p_min_mw=rng.uniform(0, 4, count),
            p_max_mw=network.units.p_mw + rng.uniform(20, 90, count),
        ),
    )


class BruteForce:
    """For networks with one unit to a bus, whose references are not lost."""

    def __init__(self, network, settings):
        self.network, self.settings, units = network, settings, network.units
        self.sign = 1 if settings.direction == "inject" else -1
        joined, self.size = Topology(network), len(network.buses)
        self.island, self.references = joined.island, joined.reference
        self.output = np.bincount(units.bus, units.p_mw, self.size)
        self.output[self.references] += np.bincount(
            self.island, network.totals.load_mw - self.output
        )
        self.states = [((), (), network.branches.rating_mva)] + [
            (one.branches, one.units, network.branches.emergency_rating_mva)
            for one in find_contingencies(network, settings.contingencies)
            if len(Topology(network, one.branches).reference) == len(self.references)
        ]
        self.solvers = [self._solver(state[0]) for state in self.states]
        self.rating = np.concatenate([state[2] for state in self.states])
        self.base = self.flows(np.zeros(self.size), np.zeros(self.size))
        if settings.existing_overloads == "ignore":
            self.rating = np.where(np.abs(self.base) > self.rating, np.inf, self.rating)
        floor, ceiling = np.zeros(self.size), np.full(self.size, np.inf)
        if settings.generator_limits == "file":
            floor[units.bus], ceiling[units.bus] = units.p_min_mw, units.p_max_mw
        elif settings.generator_limits == "none":
            floor[:] = -np.inf
        self.fall, self.rise = (self.output - floor).clip(0), (ceiling - self.output).clip(0)

    def _solver(self, lost):
        lines, eye = self.network.branches, np.eye(self.size)
        ends, b = eye[lines.from_bus] - eye[lines.to_bus], 1 / (lines.x_pu * lines.tap)
        b[list(lost)] = 0
        ends[:, self.references] = 0
        inverse, shifted = np.linalg.pinv(ends.T * b @ ends), b * np.deg2rad(lines.shift_deg) * 100
        return lambda net: b * (ends @ inverse @ (net + ends.T @ shifted)) - shifted

    def flows(self, new, moved):
        parts = []
        for (_, lost_units, _), solve in zip(self.states, self.solvers, strict=True):
            output = self.output + moved
            output[self.network.units.bus[list(lost_units)]] = 0
            parts.append(solve(output + new - self.network.totals.load_mw))
        return np.concatenate(parts)

    def sources(self, studied):
        able = np.isin(np.arange(self.size), self.network.units.bus)
        if self.settings.compensation == "slack":
            able = np.isin(np.arange(self.size), self.references)
        able |= self.settings.compensation == "anywhere"
        able[studied] = False
        return np.flatnonzero(able & (self.island == self.island[studied[0]]))

    def legs(self, studied):
        sources, room = self.sources(studied), self.fall if self.sign > 0 else self.rise
        if self.settings.compensation == "ordered":
            cost = np.bincount(self.network.units.bus, self.network.units.cost_per_mwh)
            order = sorted(sources, key=lambda bus: -self.sign * cost[bus])
            return [(np.eye(self.size)[bus], room[bus]) for bus in order if room[bus] > 0]
        weights, left, legs = np.zeros(self.size), room.copy(), []
        weights[sources] = self.output[sources].clip(0)
        if not weights.any():
            weights[sources] = 1
        while (moving := (weights > 0) & (left > 1e-9)).any():
            shares = weights * moving / weights[moving].sum()
            legs.append((shares, min(left[moving] / shares[moving])))
            if np.isinf(legs[-1][1]):
                break
            left -= shares * legs[-1][1]
        return legs

    def along(self, bus):
        own, done, flows = np.eye(self.size)[bus], 0.0, self.base
        for shares, length in self.legs([bus]):
            factor = self.flows(self.sign * own, -self.sign * shares) - self.base
            counts = np.abs(factor) >= max(self.settings.min_factor, 1e-7)
            room = (self.rating - np.sign(factor) * flows).clip(0)
            allowed = min(room[counts] / np.abs(factor[counts]), default=np.inf)
            if allowed <= length:
                return done + allowed
            done, flows = done + length, flows + length * factor
        return done

    def _most(self, columns, bounds, gain, held=()):
        """Each column is a (new, moved) pair of vectors. `held` are (weights, least) rows."""
        rated = np.isfinite(self.rating)
        rows = np.array([self.flows(*column) - self.base for column in columns]).T[rated]
        up, down = (self.rating - self.base)[rated], (self.rating + self.base)[rated]
        found = linprog(
            -np.array(gain, dtype=float),
            np.vstack([rows, -rows, *[-np.array(weights, dtype=float) for weights, _ in held]]),
            np.concatenate([up.clip(0), down.clip(0), [1e-8 - least for _, least in held]]),
            [[round((new + moved).sum(), 9) for new, moved in columns]],
            [0],
            bounds,
        )
        return {0: -(found.fun or 0), 2: -np.inf, 3: np.inf}[found.status]

    def redispatched(self, studied, turns=None):
        """The most for the sum of `studied` or, with `turns`, for each of them in turn."""
        eye, nothing, figures, held = np.eye(self.size), np.zeros(self.size), [], []
        is_joint = len(studied) > 1
        members = [
            b
            for b in studied
            if b in self.network.units.bus or self.settings.compensation == "anywhere"
        ]
        sources = [*self.sources(studied), *members]
        columns = [(self.sign * eye[bus], nothing) for bus in studied]
        columns += [(nothing, eye[bus]) for bus in sources]
        for turn in range(len(studied)) if turns else [len(studied)]:
            opened, target = studied[: turn + 1], [studied[turn]] if turns else studied
            bounds = [(0, None if bus in opened else 0) for bus in studied] + [
                (-self.fall[bus], self.rise[bus]) if is_joint or bus not in opened else (0, 0)
                for bus in sources
            ]
            gain = [self.sign * (new + moved)[target].sum() for new, moved in columns]
            figures.append(self._most(columns, bounds, gain, held))
            if np.isinf(figures[-1]) and turns:
                return figures + [np.nan] * (len(studied) - len(figures))
            held.append((gain, figures[-1]))
        return figures if turns else figures[0]

    def group_along(self, studied):
        eye, nothing, legs = np.eye(self.size), np.zeros(self.size), self.legs(studied)
        columns = [(self.sign * eye[bus], nothing) for bus in studied]
        bounds, best = [(0, None)] * len(studied), 0.0
        for shares, length in legs:
            columns.append((nothing, -self.sign * shares))
            gain = np.arange(len(columns)) < len(studied)
            best = self._most(columns, [*bounds, (0, length)], gain)
            if best < sum(high for _, high in bounds[len(studied) :]) + length - 1e-7 or np.isinf(
                best
            ):
                break
            bounds.append((length, length))
        return best

    def worst_excess(self, point):
        """How far the point takes any flow past what it is allowed."""
        flows = self.flows(point.new_mw, point.moved_mw)
        return np.maximum(
            flows - np.maximum(self.rating, self.base), np.minimum(-self.rating, self.base) - flows
        ).max()
