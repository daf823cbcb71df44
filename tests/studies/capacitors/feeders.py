"""Small random feeders, and a plain reading of the cost that shares no code with the engine."""

import itertools

import numpy as np

from engine.studies.capacitors import Settings
from engine.studies.capacitors.problem import PlacementProblem
from engine.studies.framework.files import read_study
from tests.support import SAMPLES, network_of

LEVELS = [
    {"name": "heavy", "factor": 1.3, "hours": 1500, "energy_price": 0.1},
    {"name": "light", "factor": 0.35, "hours": 7260, "energy_price": 0.05},
]


def sample(name, **overrides):
    return read_study(SAMPLES / "studies" / f"capacitors_{name}.toml", overrides)


def random_feeder(seed, size, loops=0, **columns):
    """About 4 MW and 2.5 Mvar, with a drop near 5%. Half the lines point upwards."""
    rng = np.random.default_rng(seed)
    parents = [int(rng.integers(max(bus - 3, min(bus - 1, 1)), bus)) for bus in range(1, size)]
    ends = [(parent + 1, bus + 2)[:: rng.choice([1, -1])] for bus, parent in enumerate(parents)]
    ends += [rng.choice(size, 2, replace=False) + 1 for _ in range(loops)]
    load_mw = np.append(0, rng.uniform(0.1, 1, size - 1)) * 8 / size
    r_pu = rng.uniform(0.3, 1.5, len(ends)) * 2.8 / size
    buses = {"load_mw": load_mw, "load_mvar": load_mw * rng.uniform(0.2, 1, size)}
    branches = {"r_pu": r_pu, "x_pu": r_pu * rng.uniform(0.6, 2, len(ends))}
    return network_of(
        ends,
        buses=buses | columns.get("buses", {}),
        branches=branches | columns.get("branches", {}),
    )


def settings_of(**keys):
    return Settings.parse({"levels": LEVELS, "bank_kvar": 300, "max_banks_per_bus": 2} | keys)


def binding_limits(network, seed, **keys):
    """A floor that the cheapest plan misses, and sometimes a ceiling that light load reaches."""
    rng = np.random.default_rng(seed)
    problem = PlacementProblem.of(network, settings_of(**keys))
    without_banks = problem.without_banks[0].vm_pu.min()
    full = problem.states(problem.empty + problem.equipment.most)[0].vm_pu.min()
    floor = without_banks + rng.uniform(0.45, 0.95) * (full - without_banks)
    return {"vm_min_pu": min(floor, 0.995), "vm_max_pu": 1.0 + rng.uniform(0.002, 0.03)}


def plain_flow(network, factor, kvar, admittance=False):
    """Voltages and the loss in kW, by Gauss iteration on the impedance matrix."""
    lines, size = network.branches, len(network.buses)
    incidence = np.eye(size)[lines.from_bus] - np.eye(size)[lines.to_bus]
    y = incidence.T @ np.diag(1 / (lines.r_pu + 1j * lines.x_pu)) @ incidence
    z, v = np.linalg.inv(y[1:, 1:]), np.ones(size, dtype=complex)
    for _ in range(40):
        banks = 1e-3j * kvar * (abs(v) ** 2 if admittance else 1)
        power = (banks - factor * network.totals.nominal_load_mva) / network.base_mva
        v[1:] = 1 + z @ np.conj(power / v)[1:]
    return abs(v), 1000 * network.base_mva * (v @ np.conj(y @ v)).real


def plain_best(network, settings):
    """The least (violation, cost) over every plan, one at a time, for banks of one size."""
    counts = list(
        itertools.product(range(settings.max_banks_per_bus + 1), repeat=len(network.buses) - 1)
    )
    tables = []
    for place, level in enumerate(settings.levels):
        price = level.hours * level.energy_price + settings.peak_loss_cost_per_kw * (place == 0)
        table = {}
        for count in counts:
            kvar = settings.bank_kvar * np.array([0, *count])
            vm, loss_kw = plain_flow(
                network, level.factor, kvar, settings.bank_model == "admittance"
            )
            outside = np.maximum(settings.vm_min_pu - vm, vm - settings.vm_max_pu).clip(min=0).sum()
            table[count] = outside * (settings.voltage_limits == "enforce"), price * loss_kw
        tables.append(table)
    plans = (
        itertools.product(counts, repeat=2)
        if settings.switched
        else zip(counts, counts, strict=True)
    )
    ranks = []
    for plan in plans:
        owned, fixed = np.max(plan, axis=0), np.min(plan, axis=0)
        price = settings.cost_per_kvar * settings.bank_kvar * owned.sum()
        price += settings.cost_per_site * np.count_nonzero(owned)
        price += settings.cost_per_switched_bank * (owned - fixed).sum()
        if price <= (settings.budget or np.inf) and np.count_nonzero(owned) <= (
            settings.max_sites or 99
        ):
            violation, losses = np.add(tables[0][plan[0]], tables[1][plan[1]])
            ranks.append((round(violation, 7), losses + price))
    return min(ranks)
