"""Random small networks with tight limits, solved by pandapower and written as RAW for Gridroom.

Nothing here imports Gridroom. Both sides are built from the same drawn numbers, so a test that
compares them checks the reader, the solver and the judge at once. A solution takes about 60 ms.

    grid = random_grid(seed)
    result = run_study("flow", read_network(grid.write(tmp_path)))
    state = grid.solve(out=["1-2:1"], inject={4: 30 + 0j})
    assert state.solved and not state.broken(after_event=True)
"""

import copy
import functools
import warnings
from dataclasses import dataclass, field

import numpy as np
import pandapower as pp

BASE_MVA = 100.0


@dataclass
class Element:
    """A line, a transformer, or with three buses a three-winding transformer."""

    buses: tuple
    circuit: str
    z_pu: tuple  # one, or those between windings 1-2, 2-3 and 3-1
    b_pu: float = 0.0
    rating_mva: tuple = ()  # one, or one a winding; the emergency rating is 1.2 times it
    table: str = "line"
    row: int = -1

    @property
    def name(self):
        return f"{'-'.join(map(str, self.buses))}:{self.circuit}"


@dataclass
class Unit:
    bus: int
    p_mw: float
    p_max_mw: float
    vm_pu: float

    @property
    def name(self):
        return f"gen {self.bus}:1"


@dataclass
class State:
    """One solution. Dead buses and tripped elements are absent from the dictionaries."""

    grid: "Grid"
    solved: bool
    vm_pu: dict = field(default_factory=dict)  # by bus number
    flow_mva: dict = field(default_factory=dict)  # by name: the larger end, or each winding
    from_mw: dict = field(default_factory=dict)  # by name: into it at its first bus
    unit_mw: dict = field(default_factory=dict)  # by bus number
    loss_mw: float = np.nan
    lost_mw: float = 0.0  # load on dead buses

    def loading(self, after_event=False):
        """By name: 1.0 is the rating. A three-winding transformer has its fullest winding's."""
        scale = 1.2 if after_event else 1.0
        return {
            one.name: max(np.divide(self.flow_mva[one.name], one.rating_mva)) / scale
            for one in self.grid.elements
            if one.name in self.flow_mva
        }

    def excess(self, after_event=False):
        """How far each limit is passed, by element, `bus N` or `gen N`. Negative where kept."""
        low, high = self.grid.emergency_band_pu if after_event else self.grid.band_pu
        found = {name: value - 1 for name, value in self.loading(after_event).items()}
        found |= {f"bus {bus}": max(low - vm, vm - high) for bus, vm in self.vm_pu.items()}
        for unit in self.grid.units:
            if unit.bus in self.unit_mw:
                found[f"gen {unit.bus}"] = self.unit_mw[unit.bus] / unit.p_max_mw - 1
        return found

    def broken(self, after_event=False, tolerance=1e-5):
        """The names of the limits that are passed, with `no solution` and `load lost`."""
        names = {name for name, over in self.excess(after_event).items() if over > tolerance}
        names |= {"load lost"} if self.lost_mw else set()
        return names if self.solved else {"no solution"}


@dataclass
class Grid:
    """Bus 1 is the reference. Reactive limits are too wide to bind."""

    kv: dict  # by bus number
    elements: list
    loads: list  # (bus, MVA)
    units: list
    band_pu: tuple = (0.95, 1.05)
    emergency_band_pu: tuple = (0.92, 1.08)

    @property
    def contingencies(self):
        """What "all" should name."""
        return [one.name for one in self.elements]

    @functools.cached_property
    def net(self):
        """The pandapower network, whose bus indices are the bus numbers. Copy it to change it."""
        net = copy.deepcopy(_empty_net())
        numbers = list(self.kv)
        pp.create_buses(net, len(numbers), list(self.kv.values()), index=numbers)
        for one in self.elements:
            one.row = _add_element(net, one, [self.kv[bus] for bus in one.buses])
        buses, mva = map(np.array, zip(*self.loads, strict=True))
        pp.create_loads(net, buses, mva.real, mva.imag)
        pp.create_sgens(net, numbers, 0.0, index=numbers)
        pp.create_shunts(net, numbers, 0.0, index=numbers)
        for unit in self.units:
            pp.create_gen(net, unit.bus, unit.p_mw, unit.vm_pu, index=unit.bus)
        return net

    def solve(
        self,
        out=(),
        *,
        inject=None,
        banks_mvar=None,
        dispatch_mw=None,
        setpoints_pu=None,
        factor=1.0,
        load_scale=None,
        pickup="reference",
        dc=False,
    ):
        """Solve with these elements and units out, given by name.

        `inject` (constant MVA), `banks_mvar` (at 1 pu), `dispatch_mw` and `setpoints_pu` are by bus
        number. `factor` scales loads and units; `load_scale` is a complex factor for each of
        `loads`, its real part on the MW and its imaginary part on the Mvar.
        """
        net = self.net
        scale = factor * np.asarray(1 + 1j if load_scale is None else load_scale)
        mva = np.array([mva for _, mva in self.loads])
        net.load["p_mw"] = mva.real * scale.real
        net.load["q_mvar"] = mva.imag * scale.imag
        added = np.array([complex((inject or {}).get(bus, 0)) for bus in self.kv])
        net.sgen["p_mw"] = added.real
        net.sgen["q_mvar"] = added.imag
        net.shunt["q_mvar"] = [-float((banks_mvar or {}).get(bus, 0)) for bus in self.kv]
        net.gen["p_mw"] = [
            float((dispatch_mw or {}).get(u.bus, u.p_mw * factor)) for u in self.units
        ]
        net.gen["vm_pu"] = [float((setpoints_pu or {}).get(u.bus, u.vm_pu)) for u in self.units]
        try:
            if pickup == "distributed" and out:
                self._run((), dc)
                net.gen["p_mw"] = net.res_gen.p_mw
                self._share(out, dc)
            else:
                self._run(out, dc)
        except pp.LoadflowNotConverged:
            return State(self, False)
        return self._state(out)

    def _run(self, out, dc):
        net = self.net
        assert set(out) <= {one.name for one in self.elements + self.units}, out
        for table in ("line", "trafo", "trafo3w"):
            tripped = [one.row for one in self.elements if one.table == table and one.name in out]
            net[table]["in_service"] = ~net[table].index.isin(tripped)
        running = [unit for unit in self.units if unit.name not in out]
        reference = max(running, key=lambda unit: (unit.bus == 1, unit.p_max_mw))
        net.gen["in_service"] = [unit in running for unit in self.units]
        net.gen["slack"] = net.gen.index == reference.bus
        with warnings.catch_warnings(action="ignore"):
            solve = pp.rundcpp if dc else pp.runpp
            solve(net, numba=False, lightsim2grid=False, tolerance_mva=1e-9, max_iteration=30)
        return reference

    def _share(self, out, dc):
        """Units make up the imbalance by their size, each within its range, then the reference."""
        net = self.net
        running = np.array([unit.name not in out for unit in self.units])
        most_mw = np.array([unit.p_max_mw for unit in self.units]) * running
        before_mw = net.gen.p_mw.to_numpy() * running
        shares = np.linspace(-1, 1, 20_001)[:, None]
        ladder_mw = np.clip(before_mw + shares * most_mw * (before_mw > 0), 0, None)
        ladder_mw = np.minimum(ladder_mw, np.maximum(most_mw, before_mw))
        total_mw = net.res_gen.p_mw.sum()
        for _ in range(8):
            net.gen["p_mw"] = [np.interp(total_mw, ladder_mw.sum(axis=1), mw) for mw in ladder_mw.T]
            self._run(out, dc)
            missed_mw = net.res_gen.p_mw.sum() - total_mw
            total_mw += missed_mw
            if abs(missed_mw) < 1e-4:
                break

    def _state(self, out):
        net = self.net
        alive = net.res_bus.va_degree.notna()
        state = State(self, True, net.res_bus.vm_pu[alive].dropna().to_dict(), loss_mw=0.0)
        sides = {"line": ("from", "to"), "trafo": ("hv", "lv"), "trafo3w": ("hv", "mv", "lv")}
        results = {table: net[f"res_{table}"].fillna(0).to_dict("index") for table in sides}
        for one in self.elements:
            if one.name not in out and alive[one.buses[0]]:
                row = results[one.table][one.row]
                ends = [complex(row[f"p_{s}_mw"], row[f"q_{s}_mvar"]) for s in sides[one.table]]
                sizes = tuple(map(abs, ends))
                state.flow_mva[one.name] = sizes if len(ends) == 3 else (max(sizes),)
                state.from_mw[one.name] = ends[0].real
                state.loss_mw += sum(ends).real
        state.unit_mw = net.res_gen.p_mw[net.gen.in_service].to_dict()
        state.lost_mw = float(net.load.p_mw[~alive[net.load.bus].to_numpy()].sum())
        return state

    def write(self, folder):
        """The path of this network as a RAW file of version 33."""
        path = folder / "random.raw"
        path.write_text("\n".join(_raw_lines(self)) + "\n")
        return path


@functools.cache
def _empty_net():
    return pp.create_empty_network(sn_mva=BASE_MVA, f_hz=60, add_stdtypes=False)


def _add_element(net, one, kv):
    percent = [100 * abs(z) for z in one.z_pu]
    resistive = [100 * z.real for z in one.z_pu]
    if one.table == "trafo3w":
        return pp.create_transformer3w_from_parameters(
            net, *one.buses, *kv, *[BASE_MVA] * 3, *percent, *resistive, 0, 0
        )
    if one.table == "trafo":
        return pp.create_transformer_from_parameters(
            net, *one.buses, BASE_MVA, *kv, resistive[0], percent[0], 0, 0
        )
    base_ohm = kv[0] ** 2 / BASE_MVA
    z_ohm = one.z_pu[0] * base_ohm
    c_nf = one.b_pu / base_ohm / (2 * np.pi * 60) * 1e9
    return pp.create_line_from_parameters(net, *one.buses, 1, z_ohm.real, z_ohm.imag, c_nf, 1)


def _raw_lines(grid):
    yield from (f"0,{BASE_MVA},33,0,0,60.0", "A random network", "")
    limits = ",".join(map(str, grid.band_pu[::-1] + grid.emergency_band_pu[::-1]))
    for bus, kv in grid.kv.items():
        kind = 3 if bus == 1 else 2 if any(unit.bus == bus for unit in grid.units) else 1
        yield f"{bus},'B{bus}',{kv},{kind},{1 + (bus > len(grid.kv) / 3)},1,1,1.0,0.0,{limits}"
    yield "0 / buses"
    for number, (bus, mva) in enumerate(grid.loads, 1):
        yield f"{bus},'{number}',1,1,1,{mva.real},{mva.imag}"
    yield from ("0 / loads", "0 / shunts")
    for unit in grid.units:
        yield (
            f"{unit.bus},'1',{unit.p_mw},0,9999,-9999,{unit.vm_pu},0,{1.2 * unit.p_max_mw},"
            f"0,0.25,0,0,1,1,100,{unit.p_max_mw},0"
        )
    yield "0 / units"
    for one in grid.elements:
        if one.table == "line":
            z = one.z_pu[0]
            rating = one.rating_mva[0]
            ends = ",".join(map(str, one.buses))
            yield f"{ends},'{one.circuit}',{z.real},{z.imag},{one.b_pu},{rating},{1.2 * rating}"
    yield "0 / lines"
    for one in grid.elements:
        if one.table != "line":
            ends = ",".join(map(str, (*one.buses, 0)[:3]))
            yield f"{ends},'{one.circuit}',1,1,1,0,0,2,'',1"
            yield ",".join(f"{z.real},{z.imag},{BASE_MVA}" for z in one.z_pu)
            yield from (f"1.0,0,0,{rating},{1.2 * rating}" for rating in one.rating_mva)
            yield from ["1.0,0"] if one.table == "trafo" else []
    yield from ["0"] * 13 + ["Q"]


def random_grid(seed, size=6, *, radial=False):
    """A network that keeps its ratings as it stands, with little to spare.

    Meshed: a 138 kV ring of `size` buses with three units, a chord and a double circuit; a
    three-winding and a two-winding transformer to a 69 kV bus; and a spur. Radial: a 12.47 kV tree.
    """
    rng = np.random.default_rng(seed)
    grid = (_feeder if radial else _mesh)(rng, size)
    flow_mva = grid.solve().flow_mva
    least_mva = 0.15 * max(max(flows) for flows in flow_mva.values())
    for one in grid.elements:
        flows = np.maximum(flow_mva[one.name], least_mva)
        one.rating_mva = tuple((flows * rng.uniform(1.1, 2.2, len(flows))).round(3).tolist())
    return grid


def _impedance(rng, low, high, r_per_x):
    x_pu = rng.uniform(low, high)
    return complex(round(x_pu * r_per_x, 5), round(x_pu, 5))


def _loads(rng, buses, most_mw):
    """One to three on each bus."""
    at = np.repeat(buses, rng.integers(1, 4, len(buses))).tolist()
    p_mw = rng.uniform(0.2 * most_mw, most_mw, len(at))
    mva = (p_mw * (1 + 1j * rng.uniform(0.1, 0.5, len(at)))).round(4).tolist()
    return list(zip(at, mva, strict=True))


def _mesh(rng, size):
    ring = list(range(1, size + 1))
    medium, low, spur = size + 1, size + 2, size + 3
    first, second, third = rng.permutation(ring)[:3].tolist()
    ends = [(bus, bus % size + 1, "1") for bus in ring]
    ends += [(1, 2, "2"), (2, int(rng.integers(4, size + 1)), "1"), (third, spur, "1")]
    elements = [
        Element((start, end), circuit, (_impedance(rng, 0.05, 0.2, 0.2),), 0.02)
        for start, end, circuit in ends
    ]
    windings = tuple(_impedance(rng, 0.15, 0.25, 0.03) for _ in range(3))
    elements.append(Element((first, medium, low), "1", windings, table="trafo3w"))
    elements.append(
        Element((second, medium), "1", (_impedance(rng, 0.1, 0.2, 0.03),), table="trafo")
    )
    loaded = [*ring[1:], medium, spur] + [low] * int(rng.random() < 0.5)
    loads = _loads(rng, loaded, 120 / size)
    total_mw = sum(mva.real for _, mva in loads)
    units = []
    buses = [1, *rng.choice(ring[1:], 2, replace=False).tolist()]
    for bus, share in zip(buses, (0.5, 0.3, 0.2), strict=True):
        p_mw = round(share * total_mw, 3)
        units.append(
            Unit(bus, p_mw, round(p_mw * rng.uniform(1.3, 2), 3), round(rng.uniform(1.01, 1.03), 3))
        )
    kv = dict.fromkeys(ring, 138.0) | {medium: 69.0, low: 13.8, spur: 138.0}
    return Grid(kv, elements, loads, units)


def _feeder(rng, size):
    buses = list(range(2, size + 1))
    elements = [
        Element(
            (int(rng.integers(max(1, bus - 2), bus)), bus),
            "1",
            (_impedance(rng, 1 / size, 3 / size, 0.8),),
        )
        for bus in buses
    ]
    kv = dict.fromkeys([1, *buses], 12.47)
    return Grid(kv, elements, _loads(rng, buses, 4 / size), [Unit(1, 0.0, 20.0, 1.02)])
