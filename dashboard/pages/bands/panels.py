"""What the side panel says of the whole answer, of a bus and of a branch."""

from dashboard.pages.bands import figures
from dashboard.pages.shared.bands import ESTIMATED, PROVED, span, voltage_limits
from dashboard.ui.controls import Component, button, form, text_field
from dashboard.ui.text import facts, heading, hint, sentence, small_table
from engine.core.wording import power
from engine.network.model import Network
from engine.network.names import bus_label
from engine.studies.bands import Result, Settings, drivers
from engine.studies.framework.uncertainty import (
    by_row,
    outward,
    override_rows,
)


def claim(result: Result) -> str:
    """How a quantity is known to stay within its band."""
    if result.method == "monte_carlo":
        return "was, in the samples,"
    return PROVED if result.guaranteed else ESTIMATED


def loss_facts(result: Result) -> list[Component]:
    pairs = []
    if result.loss_reached_mw:
        pairs.append(("Loss at the corners", " to ".join(map(power, result.loss_reached_mw))))
    if result.loss_percentiles_mw:
        pairs.append(
            ("Loss, 5th to 95th", " to ".join(map(power, result.loss_percentiles_mw[::2])))
        )
    if result.chance_of_violation is not None:
        pairs.append(("Chance of any violation", f"{result.chance_of_violation:.1%}"))
    return [facts(pairs)] if pairs else []


def bus_band(network: Network, settings: Settings, result: Result, row: int) -> list[Component]:
    bus = by_row(network, result.buses)[row]
    if bus is None:
        return []
    if bus.status == "de-energised":
        return [sentence("This bus is de-energised.")]
    low, high = outward(bus.vm_low_pu, bus.vm_high_pu, 5)
    text = f"{bus.status}: its voltage {claim(result)} between {low} and {high} pu."
    limits = [f"{limit[row]:g}" for limit in voltage_limits(network, settings)]
    pairs = [("Solved", f"{bus.vm_pu:.5f} pu; limits {' to '.join(limits)}")]
    moves = bus.vm_high_pu > bus.vm_low_pu
    if bus.reached_low_pu is not None and moves:
        pairs.append(("Corners reach", f"{bus.reached_low_pu:.5f} to {bus.reached_high_pu:.5f} pu"))
    if bus.low_corner:
        pairs.append(("Low corner", bus.low_corner))
    for plant in result.crossings:
        if plant.bus == bus.bus:
            pairs.append(
                ("Its plant supplies", span(plant.q_low_mvar, plant.q_high_mvar, "Mvar", 1))
            )
    pairs += _beside(network, settings, result, bus.bus)
    pairs.append(("Angle", span(bus.va_low_deg, bus.va_high_deg, "deg", 3)))
    return [
        sentence(text),
        facts(pairs),
        *_drivers(network, settings, row, moves),
    ]


def _beside(
    network: Network, settings: Settings, result: Result, number: int
) -> list[tuple[str, str]]:
    pairs = []
    if estimate := figures.linear(network, settings, result):
        bus = next(one for one in estimate.buses if one.bus == number)
        pairs.append(("Linear estimate", f"{bus.vm_low_pu:.5f} to {bus.vm_high_pu:.5f} pu"))
    if samples := figures.sampled(network, settings, result):
        bus = next(one for one in samples.buses if one.bus == number)
        chances = next(one for one in samples.chances if one.bus == number)
        pairs.append(("Monte Carlo", f"{bus.vm_low_pu:.5f} to {bus.vm_high_pu:.5f} pu"))
        chance = chances.chance_low + chances.chance_high
        pairs.append(("Outside limits", f"{chance:.1%} of {samples.samples:,} samples"))
    return pairs


def _drivers(network: Network, settings: Settings, row: int, moves: bool) -> list[Component]:
    cells = [
        [
            button(
                f"{'Generation' if one.is_unit else 'Load'} at {bus_label(network, one.bus)}",
                "show",
                one.bus,
                look="link",
            ),
            "lower" if one.lowers else "higher",
            f"{one.share:.0%}",
        ]
        for one in drivers(network, settings, row, most=3)
    ]
    if not cells and moves:
        return [
            hint("A plant holds this voltage until it reaches a reactive limit, as it can here.")
        ]
    if not cells:
        return [hint("No uncertain load or unit moves this voltage.")]
    return [heading("What drives it"), small_table(["More of", "Makes it", "Share"], cells)]


def own_uncertainty(network: Network, settings: Settings, row: int) -> list[Component]:
    own = override_rows(network, settings).get(row)
    loads = network.loads
    present = {
        "load_percent": ("Load", row in loads.bus),
        "generation_percent": (
            "Generation",
            row in network.units.bus or row in loads.bus[loads.generation_mw != 0],
        ),
    }
    fields = [
        text_field(
            label,
            getattr(own, key, None),
            key=f"own_{key}",
            unit="%",
            placeholder=f"{getattr(settings, key):g}",
            hint="Leave it empty for the study's percentage.",
        )
        for key, (label, is_there) in present.items()
        if is_there
    ]
    return [heading("Its own uncertainty"), form(fields, "Set", "override", row)] if fields else []
