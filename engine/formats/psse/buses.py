"""Bus records."""

import numpy as np

from engine.formats.psse.records import Records
from engine.network.model import Buses

BUS_TYPES = ("-2", "1", "2", "3", "4")


def read_buses(records: Records) -> Buses:
    """A voltage band that is empty or upside down counts as not given."""
    low_pu = records.numbers("NVLO", 0.9)
    high_pu = records.numbers("NVHI", 1.1)
    emergency_low_pu = records.numbers("EVLO", np.nan)
    emergency_high_pu = records.numbers("EVHI", np.nan)
    has_band = high_pu > low_pu
    lacks_emergency_band = emergency_high_pu <= emergency_low_pu
    vm_pu = records.numbers("VM", 1.0)
    return Buses.of(
        number=records.whole("I", None),
        name=records.texts("NAME"),
        base_kv=records.numbers("BASKV"),
        # Older files mark a generator bus that sits at a reactive limit with -2.
        kind=np.abs(records.code("IDE", [int(kind) for kind in BUS_TYPES])),
        area=records.whole("AREA", 1),
        zone=records.whole("ZONE", 1),
        owner=records.labels("OWNER"),
        vm_pu=np.where(vm_pu > 0, vm_pu, 1.0),
        va_deg=records.numbers("VA"),
        vm_min_pu=np.where(has_band, low_pu, 0.9),
        vm_max_pu=np.where(has_band, high_pu, 1.1),
        emergency_vm_min_pu=np.where(lacks_emergency_band, np.nan, emergency_low_pu),
        emergency_vm_max_pu=np.where(lacks_emergency_band, np.nan, emergency_high_pu),
    )
