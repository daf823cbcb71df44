"""Events that cut things off or lose units, against a dense DC flow of each state by itself."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from engine.network.links import DcLink, Terminal
from engine.network.model import BusKind
from engine.network.names import branch_names
from engine.security import lodf_screen
from engine.security.contingency import find_contingencies
from engine.studies import run_study
from engine.studies.injection import Settings, detail_of
from engine.studies.injection.dc import limits
from tests.support import random_network


def sparse_network(seed, references=1):
    """Two islands with long spurs, joined by a DC link, whose units have little to spare."""
    rng = np.random.default_rng(seed)
    network = random_network(seed, 8, loops=3, islands=2, generators=3)
    rating_mva = rng.uniform(25, 110, len(network.branches))
    p_max_mw = network.units.p_mw + rng.uniform(0, 25, 8) + [120, 0, 0, 0] * 2
    ends = Terminal(int(rng.integers(1, 8)), -12.0), Terminal(int(rng.integers(9, 16)), 11.0)
    further = network.units.bus[1:references]
    return replace(
        network,
        buses=network.buses.changed(further, kind=BusKind.REFERENCE, va_deg=-1.0),
        branches=replace(
            network.branches, rating_mva=rating_mva, emergency_rating_mva=1.1 * rating_mva
        ),
        units=replace(network.units, p_max_mw=p_max_mw, p_min_mw=0.3 * network.units.p_mw),
        links=(DcLink("link", ends),),
    )


class DenseStates:
    """One unit to a bus."""

    def __init__(self, network, settings):
        self.network, self.settings = network, settings
        self.events = find_contingencies(network, settings.contingencies, every_unit=True)
        self.output = self.solve((), (), np.zeros(16), network.units.p_mw)[1]

    def alive(self, opened, lost):
        lines, at = self.network.branches, self.network.units.bus
        graph = nx.MultiGraph()
        graph.add_nodes_from(range(16))
        closed = np.delete(np.arange(len(lines)), opened)
        graph.add_edges_from(zip(lines.from_bus[closed], lines.to_bus[closed], strict=True))
        fed = [part for part in nx.connected_components(graph) if part & set(np.delete(at, lost))]
        alive = np.zeros(16, dtype=bool)
        for island in (0, 1):
            own = [part for part in fed if min(part) // 8 == island]
            alive[list(max(own, key=lambda part: (len(part), -min(part))))] = True
        return alive

    def solve(self, opened, lost, new_mw, output_mw):
        """The flows, NaN where there is no branch, and the units' output."""
        network, lines, units = self.network, self.network.branches, self.network.units
        alive = self.alive(list(opened), list(lost))
        runs = alive[units.bus] & ~np.isin(np.arange(8), lost)
        net_mw = (new_mw - network.totals.load_mw) * alive
        ends = network.links[0].terminals
        for end in ends if all(alive[end.bus] for end in ends) else ():
            net_mw[end.bus] += end.p_mw
        output_mw, held = output_mw * runs, ~alive
        for island in (0, 1):
            own = runs & (units.bus // 8 == island)
            named = own & (network.buses.kind[units.bus] == BusKind.REFERENCE)
            held[units.bus[named if named.any() else (units.p_max_mw * own).argmax()]] = True
            if self.settings.pickup == "distributed" and (opened or lost):
                short_mw = -net_mw[8 * island :][:8].sum() - output_mw[own].sum()
                output_mw = self.shared(output_mw, own & (output_mw > 1e-9), short_mw)
        net_mw[units.bus] += output_mw
        is_live = alive[lines.from_bus] & ~np.isin(np.arange(len(lines)), opened)
        b = is_live / (lines.x_pu * lines.tap)
        incidence = np.eye(16)[lines.from_bus] - np.eye(16)[lines.to_bus]
        shifted = b * np.deg2rad(lines.shift_deg) * 100
        matrix = np.where(held[:, None], np.eye(16), incidence.T * b @ incidence)
        known = np.where(held, np.deg2rad(network.buses.va_deg) * 100, net_mw + shifted @ incidence)
        flow_mw = b * (incidence @ np.linalg.solve(matrix, known)) - shifted
        output_mw = output_mw + (flow_mw @ incidence - net_mw)[units.bus]
        return np.where(is_live, flow_mw, np.nan), output_mw

    def shared(self, output_mw, moving, short_mw):
        units = self.network.units
        low, high = np.minimum(units.p_min_mw, output_mw), np.maximum(units.p_max_mw, output_mw)
        for _ in range(5):
            if moving.any():
                wanted_mw = output_mw + short_mw * moving * units.p_max_mw / (
                    moving @ units.p_max_mw
                )
                output_mw = wanted_mw.clip(low, high)
                short_mw, moving = (wanted_mw - output_mw).sum(), moving & (wanted_mw == output_mw)
        return output_mw

    def loadings(self, bus, point):
        """(states, branches), signed, with the intact state first."""
        lines = self.network.branches
        output_mw = self.output + point.moved_mw[self.network.units.bus]
        new_mw = point.new_mw + point.moved_mw * ~np.isin(np.arange(16), self.network.units.bus)
        intact_mw, output_mw = self.solve((), (), new_mw, output_mw)
        rows = [intact_mw / lines.rating_mva]
        for event in self.events:
            flow_mw = self.solve(event.branches, event.units, new_mw, output_mw)[0]
            applies = self.alive(list(event.branches), list(event.units))[bus]
            rows.append(flow_mw / lines.emergency_rating_mva * applies)
        return np.nan_to_num(rows)


@pytest.mark.parametrize(
    ("seed", "references", "asked"),
    [
        (0, 1, {}),
        (1, 1, {"direction": "withdraw", "generator_limits": "file"}),
        (2, 1, {"pickup": "distributed"}),
        (3, 1, {"pickup": "distributed", "direction": "withdraw"}),
        (4, 1, {"pickup": "distributed", "generator_limits": "file"}),
        (5, 1, {"compensation": "optimal"}),
        (6, 1, {"compensation": "anywhere", "direction": "withdraw"}),
        (7, 1, {"compensation": "ordered"}),
        (8, 2, {"direction": "withdraw"}),
        (9, 3, {}),
    ],
)
def test_each_answer_is_the_first_limit_and_names_what_it_worsens(
    seed, references, asked, monkeypatch
):
    network = sparse_network(seed, references)
    names = branch_names(network)
    rng = np.random.default_rng(seed)
    several = [[names[row] for row in rng.choice(10, 3, replace=False)] for _ in range(4)]
    lost = [*names, *several, [names[3], f"gen {network.units.bus[2] + 1}"]]
    asked = asked | {"contingencies": lost, "every_unit": True, "islanding": "apply"}
    asked |= {"min_factor": 0}
    settings = Settings.parse(asked)
    result = run_study("injection", network, **asked)
    dense = DenseStates(network, settings)
    left_out = {event.name for event in result.left_out_events}
    assert references > 1 or not left_out
    dense.events = [event for event in dense.events if event.name not in left_out]
    states = [None, *(event.name for event in dense.events)]
    rating_mva = np.array([1] + [1.1] * len(dense.events))[:, None] * network.branches.rating_mva

    monkeypatch.setattr(limits, "FEW_PAIRS", 0)
    monkeypatch.setattr(limits, "SMALL_FACTOR", 0.3)
    monkeypatch.setattr(lodf_screen, "SMALL_FACTOR", 0.3)
    pruned = replace(network)
    for bus in rng.choice(16, 4, replace=False).tolist():
        row, detail = result.buses[bus], detail_of(pruned, settings, bus)
        assert detail.total_mw == pytest.approx(row.headroom_mw, abs=1e-5)
        before = dense.loadings(bus, detail.point(0.0))
        after = dense.loadings(bus, detail.point(detail.total_mw))
        assert np.abs(after[np.abs(before) <= 1]).max() < 1 + 1e-5
        if (limit := row.limited_by).kind == "branch":
            at = states.index(limit.contingency), names.index(limit.element)
            assert abs(after[at]) == pytest.approx(1, abs=1e-5)
        if settings.pickup == "reference" and row.headroom_mw > 0 and not settings.redispatches:
            loaded_mw = (after - before) * rating_mva * np.sign(before) * (np.abs(before) > 1)
            assert bool(row.worsens) == bool(detail.answer.caveats.worsens)
            assert bool(row.worsens) == (loaded_mw.max() > 1e-6)
            if worsens := row.worsens:
                at = states.index(worsens.contingency), names.index(worsens.element)
                assert loaded_mw[at] == pytest.approx(loaded_mw.max())
                pair = detail.answer.caveats.worsens
                assert loaded_mw[pair.state + 1, pair.row] == pytest.approx(loaded_mw.max())
