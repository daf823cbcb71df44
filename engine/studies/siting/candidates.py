"""Where a unit may go, and which of very many such buses are worth trying."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from engine.core.arrays import Floats, Ints
from engine.errors import InputError, TooLargeError
from engine.network.model import Network
from engine.network.names import bus_label, find_buses
from engine.network.topology import topology
from engine.studies.siting.settings import Settings

MAX_PAIRS = 3_000_000  # of a candidate and a bus
MAX_SIZED = 500  # units sized together
MAX_SITES = 30  # in a search over sites
SCREENED = 90  # candidates that are tried at once, where there are too many


def site_rows(network: Network, names: list[int | str], field: str) -> Ints:
    """The rows of the named buses. Refuses one that cannot take a new unit."""
    rows = find_buses(network, names, field)
    live = topology(network)
    for row in rows:
        label = bus_label(network, row)
        if live.is_reference[row]:
            problem = "is a reference bus, where a new unit would change nothing"
            raise InputError(f"In {field}, {label} {problem}. Leave it out.", field)
        if not live.energised[row]:
            raise InputError(f"In {field}, {label} is de-energised. Leave it out.", field)
    return np.array(rows, dtype=np.int64)


def allowed_rows(network: Network, settings: Settings) -> Ints:
    """The rows of the buses where the settings allow a unit."""
    if settings.candidates == "all":
        live = topology(network)
        rows = np.flatnonzero(live.energised & ~live.is_reference & ~network.buses.is_internal)
    else:
        rows = site_rows(network, list(settings.candidates), "candidates")
    if not len(rows) and not settings.sizes:
        raise InputError('There is no candidate bus. Name some, or give "all".', "candidates")
    return rows


def tried_rows(network: Network, settings: Settings, allowed: Ints) -> Ints:
    """All the allowed buses or, where a search cannot take so many, those that screening keeps."""
    count = len(allowed)
    sites = min(settings.max_sites or count, count)
    is_best = settings.method == "best"
    if is_best and MAX_SITES < sites < count:
        raise TooLargeError(
            f"A plan of up to {sites:,} units among {count:,} candidates is too large. Set "
            f"max_sites to {MAX_SITES} or fewer, or leave it out.",
            "max_sites",
        )
    is_too_many = count * len(network.buses) > MAX_PAIRS or (is_best and sites > MAX_SIZED)
    if not is_too_many or count <= SCREENED:
        return allowed
    return screened(network, allowed, settings.power_factor)


def screened(network: Network, allowed: Ints, power_factor: float) -> Ints:
    """The buses that take most off the loss, each given the units at those before it.

    At flat voltage the loss is p' R p, with p the demand and R the inverse of the Laplacian of
    the resistances. That is exact on a feeder, and a guide on a mesh. Each pick is one step of a
    Cholesky factorisation of R, which leaves the loss that the picks so far cannot remove.
    """
    live = topology(network)
    conductance = _conductances(network)
    free = np.flatnonzero(live.energised & ~live.is_reference)
    laplacian = sparse.csr_array(csgraph.laplacian(conductance))
    factors = splu(laplacian[free][:, free].tocsc())
    places = np.searchsorted(free, allowed)
    references = np.flatnonzero(live.is_reference)
    path_pu = csgraph.dijkstra(conductance.power(-1), indices=references, min_only=True)

    drop = factors.solve(_demand(network, power_factor)[free])[places]  # R p
    resistance = path_pu[allowed]  # R's diagonal, or more
    columns = np.zeros((SCREENED, len(allowed)))
    is_picked = np.zeros(len(allowed), dtype=bool)
    for step in range(SCREENED):
        saving = drop**2 / np.maximum(resistance, 1e-9 * path_pu[allowed])
        saving[drop < 0] *= 1e-3  # A unit here would only take over from an earlier one.
        pick = int(np.where(is_picked, -1.0, saving).argmax())
        is_picked[pick] = True
        column = factors.solve(np.eye(1, len(free), places[pick])[0])[places]
        column -= columns[:step, pick] @ columns[:step]
        if column[pick] > 0:
            drop -= column * drop[pick] / column[pick]
            columns[step] = column / np.sqrt(column[pick])
            resistance -= columns[step] ** 2
    return allowed[is_picked]


def near(network: Network, allowed: Ints, sites: Ints) -> Ints:
    """The sites, and for each its share of the allowed buses that are fewest branches away."""
    hops = csgraph.dijkstra(_conductances(network), indices=sites, unweighted=True)[:, allowed]
    nearest = np.argsort(hops, axis=1, kind="stable")[:, : max(SCREENED // len(sites), 5)]
    return allowed[np.unique(nearest)]


def _conductances(network: Network) -> sparse.csr_array:
    """Between buses, both ways. A branch with no resistance is given a little."""
    branches = network.branches.taken(topology(network).live)
    r_pu = np.abs(branches.r_pu)
    least_pu = 1e-4 * (r_pu.mean() or 1.0)
    ends = branches.from_bus.astype(np.int32), branches.to_bus.astype(np.int32)
    one_way = sparse.csr_array((1 / np.maximum(r_pu, least_pu), ends), (len(network.buses),) * 2)
    return one_way + one_way.T


def _demand(network: Network, power_factor: float) -> Floats:
    """By bus: the part of its net load that a unit at this power factor could supply."""
    totals = network.totals
    units = network.units.taken(topology(network).running)
    net_mva = (
        totals.nominal_load_mva - totals.fixed_mw - 1j * (totals.fixed_mvar + totals.shunt_mvar)
    )
    np.subtract.at(net_mva, units.bus, units.p_mw + 1j * units.q_mvar)
    return np.asarray((net_mva * np.exp(-1j * np.arccos(power_factor))).real)
