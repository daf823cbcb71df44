"""From the units that headings state to MW, kV and per unit. What is unsaid is asked for."""

import numpy as np

from engine.core.arrays import Floats
from engine.formats.common.options import MissingInformationError, ReadOptions
from engine.formats.spreadsheet.book import Book
from engine.formats.tabular.tables import Table

_MW = {
    **dict.fromkeys(("mw", "mvar", "mva"), 1.0),
    **dict.fromkeys(("kw", "kvar", "kva"), 1e-3),
    **dict.fromkeys(("w", "var"), 1e-6),
}
_KILOAMPS = {"a": 1e-3, "ka": 1.0}


def _asking(table: Table, key: str, lack: str, option: str) -> MissingInformationError:
    text = f"{table.origin.place}: {table.heading(key)} {lack}. Give {option}."
    return MissingInformationError(text, option)


class Scales:
    """The bases of a network of tables, and its columns converted to them, a value a row."""

    def __init__(self, book: Book, options: ReadOptions) -> None:
        self._options = options
        self._stated_mva = book.facts.get("base mva", options.base_mva)
        self.default_kv = book.facts.get("base kv", options.base_kv) or 0.0
        # Where nothing is in per unit any base will do, and `choose_base` fits it to the load.
        self.base_mva = self._stated_mva or 100.0

    def choose_base(self, load_mw: float) -> None:
        """Where no MVA base is stated, take a power of ten near the load."""
        if not self._stated_mva:
            self.base_mva = 10.0 ** np.clip(np.floor(np.log10(load_mw + 1e-9)), -1, 2).item()

    def stated_base_mva(self, table: Table, key: str) -> float:
        """The base that a column in per unit needs, which is asked for if unstated."""
        if self._stated_mva is None:
            raise _asking(table, key, "is in per unit, but the MVA base is not stated", "base_mva")
        return self._stated_mva

    def kv(self, table: Table) -> Floats:
        """Zero where the table gives none."""
        values = table.numbers("base kv", 0.0)
        table.origin.require(values >= 0, table.heading("base kv"), values, "cannot be negative")
        return values / (1000 if table.unit("base kv") == "v" else 1)

    def power(self, table: Table, key: str, default: float = 0.0) -> Floats:
        """MW, Mvar or MVA."""
        values = table.numbers(key, np.nan)
        unit = table.unit(key) or (self._options.power_unit or "").lower()
        if not np.nan_to_num(values).any():
            unit = "mw"
        if not unit:
            raise _asking(
                table, key, "does not say whether it is in kilo or mega units", "power_unit"
            )
        factor = self.stated_base_mva(table, key) if unit == "pu" else _MW[unit]
        return np.where(np.isnan(values), default, values * factor)

    def rating_mva(self, table: Table, key: str, kv: Floats) -> Floats:
        """Zero where there is none. Amperes count at `kv`."""
        if table.unit(key) not in _KILOAMPS:
            return self.power(table, key)
        current_ka = table.numbers(key, 0.0) * _KILOAMPS[table.unit(key)]
        return np.asarray(np.sqrt(3) * self._needed_kv(table, key, kv, "amperes") * current_ka)

    def impedance_pu(self, table: Table, key: str, ends_kv: Floats) -> Floats:
        """R or X on the system base. `ends_kv` is (2, rows)."""
        if not table.has(key):
            return np.zeros(len(table))
        values = table.numbers(key)
        unit = table.unit(key) or self._options.impedance_unit
        if not unit:
            raise _asking(
                table, key, "does not say whether it is in ohms or per unit", "impedance_unit"
            )
        if unit in ("pu", "percent"):
            self.stated_base_mva(table, key)
            return values / (100 if unit == "percent" else 1)
        return values * self._lengths(table, key) / self._base_ohm(table, key, ends_kv, "ohms")

    def susceptance_pu(self, table: Table, key: str, ends_kv: Floats) -> Floats:
        """Charging or an end shunt on the system base. `ends_kv` is (2, rows)."""
        values = table.numbers(key, 0.0)
        unit = table.unit(key)
        if table.heading(key).lower() == '"bus"':  # Which folds to the same as "B (uS)".
            raise table.error(0, 'a table of branches cannot have a column "bus". Rename it')
        if not values.any():
            return values
        if unit in _MW:
            return self.power(table, key) / self.base_mva
        if unit.startswith("us"):
            base_ohm = self._base_ohm(table, key, ends_kv, "siemens")
            return 1e-6 * values * self._lengths(table, key) * base_ohm
        if not unit and (table.unit("x") or self._options.impedance_unit) != "pu":
            problem = f"{table.heading(key)} needs a unit in its heading: pu, Mvar or uS"
            raise table.error(int(np.argmax(values != 0)), problem)
        self.stated_base_mva(table, key)
        return values / (100 if unit == "percent" else 1)

    def _base_ohm(self, table: Table, key: str, ends_kv: Floats, unit: str) -> Floats:
        from_kv, to_kv = (self._needed_kv(table, key, kv, unit) for kv in ends_kv)
        if (differs := (from_kv != to_kv) & (table.numbers(key, 0.0) != 0)).any():
            problem = f"the two ends differ in kV, so {unit} are ambiguous. Give transformers"
            raise table.error(int(np.argmax(differs)), f"{problem} in per unit, in their own table")
        return from_kv**2 / self.base_mva

    def _needed_kv(self, table: Table, key: str, kv: Floats, unit: str) -> Floats:
        if not kv.all():
            lack = f"is in {unit}, but the nominal voltage in kV is not stated"
            where = f" for line {table.origin.lines[int(np.argmin(kv))]}" if kv.any() else ""
            raise _asking(table, key, lack + where, "base_kv")
        return kv

    def _lengths(self, table: Table, key: str) -> Floats:
        """One, unless the column is by the kilometre."""
        if not table.unit(key).endswith("km"):
            return np.ones(len(table))
        if not table.unit("length"):
            problem = f'{table.heading(key)} needs a column "length (km)" or "length (m)"'
            raise table.error(0, problem)
        lengths = table.numbers("length")
        table.origin.require(lengths >= 0, table.heading("length"), lengths, "cannot be negative")
        return lengths / (1000 if table.unit("length") == "m" else 1)
