"""The columns that tables of many kinds share, in English and Portuguese."""

from dataclasses import replace

from engine.formats.tabular.headers import Column
from engine.formats.tabular.table import Table


def words(text: str) -> tuple[str, ...]:
    """Aliases, from a list with commas."""
    return tuple(text.split(", ")) if text else ()


BUS = Column(
    "bus",
    words(
        "bus number, bus no, bus num, bus id, bus i, busbar, barra, número da barra, barramento, "
        "node, nó"
    ),
    required=True,
)
FROM = Column(
    "from",
    words(
        "from bus, bus from, from bus number, from number, fbus, from node, sending bus, "
        "sending end, sending node, sending, send, de, barra de, de barra, da barra, origem, "
        "barra origem, barra de origem, barra inicial, nó de, nó inicial, nó origem, bus 1, bus i, "
        "node 1, barra 1"
    ),
    required=True,
)
TO = Column(
    "to",
    words(
        "to bus, bus to, to bus number, to number, tbus, to node, receiving bus, receiving end, "
        "receiving node, receiving, receive, para, barra para, para barra, destino, barra destino, "
        "barra de destino, barra final, nó para, nó final, nó destino, bus 2, bus j, "
        "node 2, barra 2"
    ),
    required=True,
)
CIRCUIT = Column("circuit", words("ckt, circuit id, circuit number, circuito, circ, nc"))
LATITUDE = Column("latitude", words("lat, bus latitude, substation latitude"), units=("deg", "n"))
LONGITUDE = Column(
    "longitude", words("lon, long, lng, bus longitude, substation longitude"), units=("deg", "e")
)
BRANCH_ENDS = (replace(FROM, required=False), replace(TO, required=False), CIRCUIT)


def branch_texts(table: Table, key: str) -> list[str]:
    """Each row's equipment, as `2-4:1`: from the columns of `BRANCH_ENDS`, or else from `key`."""
    has_ends = table.has("from") and table.has("to")
    if not has_ends and not table.has(key):
        raise table.heading_error(f'there is no column "{key}", nor "from" and "to"', key)
    starts, ends = (table.labels(end) if has_ends else [""] * len(table) for end in ("from", "to"))
    needs_names = not (all(starts) and all(ends))
    names = table.names(key) if needs_names else [""] * len(table)
    texts = []
    for index, circuit in enumerate(table.labels("circuit")):
        text = f"{starts[index]}-{ends[index]}" if starts[index] and ends[index] else names[index]
        if not text:
            blank = key if table.has(key) else "to" if starts[index] else "from"
            raise table.error(index, f"{table.heading(blank)} is blank")
        if circuit and ":" in text and text.rpartition(":")[2].strip() != circuit:
            raise table.error(
                index, f'"{text}" has another circuit than {table.heading("circuit")}'
            )
        texts.append(f"{text}:{circuit}" if circuit and ":" not in text else text)
    return texts
