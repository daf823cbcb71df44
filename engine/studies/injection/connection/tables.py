"""The queue and the upgrade costs, from a file or from rows typed in a study."""

import math
from collections import Counter
from typing import NamedTuple

from engine.core.inputs import InputFile
from engine.errors import InputError
from engine.formats.tabular.tables import Column, read_table
from engine.formats.tabular.vocabulary import BRANCH_ENDS, BUS, branch_texts, words
from engine.network.model import Network
from engine.network.names import bus_label, find_branch, find_bus
from engine.network.topology import topology
from engine.studies.injection.settings import MOST_MW, Project, Settings, UpgradeCost

_MW_IN = {"kw": 1e-3, "gw": 1e3}
_QUEUE_COLUMNS = (
    Column("id", words("project, project id, name, queue id, queue number, projeto, nome")),
    Column(
        BUS.key,
        (*BUS.aliases, *words("poi, poi bus, point of interconnection, connection bus")),
        required=True,
    ),
    Column(
        "mw",
        words("size, capacity, power, p, project mw, potência, capacidade, montante"),
        required=True,
        units=("mw", "kw", "gw"),
        is_amount=True,
    ),
    Column("shape", words("profile, perfil")),
    Column("headroom", words("headroom mw"), units=("mw",), is_remark=True),
)
_COST_COLUMNS = (
    Column("branch", words("facility, element, line, equipment, interface, linha, equipamento")),
    *BRANCH_ENDS,
    Column(
        "cost",
        words("upgrade cost, price, capex, investment, custo, investimento"),
        required=True,
        is_amount=True,
    ),
)


class Queued(NamedTuple):
    """A project ahead. `bus` is a row, and `shape` a column of the profiles or else empty."""

    id: str
    bus: int
    mw: float
    shape: str


def queue_rows(queue: InputFile | tuple[Project, ...]) -> tuple[Project, ...]:
    """The projects in order of priority, as they are written."""
    if not isinstance(queue, InputFile):
        return queue
    table = read_table(queue, _QUEUE_COLUMNS, "queue")
    sizes_mw = table.numbers("mw") * _MW_IN.get(table.unit("mw"), 1.0)
    columns = (table.labels("id"), table.labels("bus"), sizes_mw.tolist(), table.texts("shape"))
    projects = []
    for index, (name, bus, mw, shape) in enumerate(zip(*columns, strict=True)):
        if not 0 <= mw <= MOST_MW:
            raise table.error(index, f"{table.heading('mw')} must be from 0 to {MOST_MW:,.0f} MW")
        projects.append(Project(id=name, bus=bus, mw=mw, shape=shape))
    return tuple(projects)


def queued(network: Network, settings: Settings) -> list[Queued]:
    """The queue on this network. A project with no id is named by its place."""
    where = settings.queue.name if isinstance(settings.queue, InputFile) else "queue"
    found = []
    for place, one in enumerate(queue_rows(settings.queue), start=1):
        name = one.id or str(place)
        try:
            bus = find_bus(network, one.bus)
        except InputError as error:
            raise InputError(f"{where}, project {name}: {error}", "queue") from None
        if not topology(network).energised[bus]:
            label = bus_label(network, bus)
            raise InputError(f"{where}, project {name}: {label} is de-energised.", "queue")
        found.append(Queued(name, bus, one.mw, one.shape))
    for name, count in Counter(one.id for one in found).items():
        if count > 1:
            raise InputError(f'{where}: {count} projects have the id "{name}".', "queue")
    return found


def cost_rows(costs: InputFile | tuple[UpgradeCost, ...]) -> tuple[UpgradeCost, ...]:
    """The costs as they are written. A blank one is not known, and has no row."""
    if not isinstance(costs, InputFile):
        return costs
    table = read_table(costs, _COST_COLUMNS, "upgrade_costs")
    amounts = table.numbers("cost", default=math.nan).tolist()
    rows = []
    for index, (name, cost) in enumerate(zip(branch_texts(table, "branch"), amounts, strict=True)):
        if cost < 0:
            raise table.error(index, f"{table.heading('cost')} cannot be negative")
        if not math.isnan(cost):
            rows.append(UpgradeCost(branch=name, cost=cost))
    return tuple(rows)


def upgrade_costs(network: Network, settings: Settings) -> dict[int, float]:
    """The costs that are known, by facility row."""
    given = settings.upgrade_costs
    where = given.name if isinstance(given, InputFile) else "upgrade_costs"
    names = enumerate((one.name.casefold() for one in network.interfaces), len(network.branches))
    interfaces = {name: row for row, name in names}
    costs: dict[int, float] = {}
    for one in cost_rows(given):
        try:
            row = interfaces.get(one.branch.strip().casefold()) or find_branch(network, one.branch)
        except InputError as error:
            raise InputError(f"{where}: {error}", "upgrade_costs") from None
        if row in costs:
            raise InputError(f"{where}: {one.branch} has two costs.", "upgrade_costs")
        costs[row] = one.cost
    return costs
