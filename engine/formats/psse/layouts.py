"""The order of sections and of fields in each version."""

from functools import cache

VERSIONS = (23, *range(29, 37))
# Other programs need BASFRQ, so a written file says in its title where that is only assumed.
ASSUMED_FREQUENCY_TITLE = "Written by Gridroom, which assumed the frequency"

_RATES_3 = "RATE1 RATE2 RATE3"
_RATES_12 = " ".join(f"RATE{number}" for number in range(1, 13))
_OWNERS = "O1 F1 O2 F2 O3 F3 O4 F4"
_LOAD = "I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER"
_PLANT = "I ID PG QG QT QB VS IREG"
_MACHINE = "MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB"
_END_SHUNTS = "GI BI GJ BJ"
_TRANSFORMER = f"I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT {_OWNERS}"
_TAP = "RMA RMI VMA VMI NTP TAB CR CX CNXA"
_BRIDGE = "IB NB ANMX ANMN RC XC EBAS TR TAP TMX TMN STP"
_VSC = "IBUS TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS SMAX IMAX PWF MAXQ MINQ REMOT"
_FACTS = (
    "NAME I J MODE PDES QDES VSET SHMX TRMX VTMN VTMX VSMX IMX LINX RMPCT OWNER SET1 SET2 VSREF"
)
_BLOCKS = " ".join(f"N{number} B{number}" for number in range(1, 9))
_BLOCKS_35 = " ".join(f"S{number} N{number} B{number}" for number in range(1, 9))
_SHUNT_35 = "I ID MODSW ADJM STAT VSWHI VSWLO SWREM NREG RMPCT RMIDNT BINIT"
_MOTOR = (
    "TCODE BCODE MBASE RATEKV PCODE PSET H A B D E RA XA XM R1 X1 R2 X2 X3 E1 SE1 E2 SE2 IA1 IA2 "
    "XAMULT"
)

# By kind of record, all its fields from each version on.
_FIELDS = {
    "header": {23: "IC SBASE REV XFRRAT NXFRAT BASFRQ"},
    "bus": {
        23: "I IDE PL QL GL BL AREA VM VA NAME BASKV ZONE",
        29: "I NAME BASKV IDE GL BL AREA ZONE VM VA OWNER",
        31: "I NAME BASKV IDE AREA ZONE OWNER VM VA",
        33: "I NAME BASKV IDE AREA ZONE OWNER VM VA NVHI NVLO EVHI EVLO",
    },
    "load": {
        23: _LOAD,
        31: f"{_LOAD} SCALE",
        33: f"{_LOAD} SCALE INTRPT",
        34: f"{_LOAD} SCALE INTRPT DGENP DGENQ DGENF LOADTYPE",
        36: f"{_LOAD} SCALE INTRPT DGENP DGENQ DGENF LOADTYPE NAME",
    },
    "fixed shunt": {23: "I ID STATUS GL BL", 36: "I ID STATUS GL BL NAME"},
    "generator": {
        23: f"{_PLANT} {_MACHINE} {_OWNERS}",
        31: f"{_PLANT} {_MACHINE} {_OWNERS} WMOD WPF",
        34: f"{_PLANT} {_MACHINE} {_OWNERS} WMOD WPF NREG",
        35: f"{_PLANT} NREG {_MACHINE} BASLOD {_OWNERS} WMOD WPF",
        36: f"{_PLANT} NREG {_MACHINE} BASLOD {_OWNERS} WMOD WPF DROOPNAME NAME",
    },
    "rating set": {23: f"RSETNAM DESC {_RATES_12}"},
    "branch": {
        23: f"I J CKT R X B {_RATES_3} RATIO ANGLE {_END_SHUNTS} ST",
        29: f"I J CKT R X B {_RATES_3} {_END_SHUNTS} ST LEN {_OWNERS}",
        31: f"I J CKT R X B {_RATES_3} {_END_SHUNTS} ST MET LEN {_OWNERS}",
        34: f"I J CKT R X B NAME {_RATES_12} {_END_SHUNTS} ST MET LEN {_OWNERS}",
        36: f"I J CKT R X B NAME {_RATES_12} {_END_SHUNTS} ST BP MET LEN {_OWNERS}",
    },
    "switching device": {
        23: f"I J CKT X {_RATES_12} ST NSTAT MET STYPE NAME",
        36: "I J CKT X RSETNAM ST NSTAT MET STYPE NAME",
    },
    "transformer adjustment": {23: "I J CKT CONT RMA RMI VMA VMI STEP TAB CNTRL CR CX"},
    "transformer": {
        23: _TRANSFORMER,
        33: f"{_TRANSFORMER} VECGRP",
        34: f"{_TRANSFORMER} VECGRP ZCOD",
    },
    "transformer impedance": {23: "R1-2 X1-2 SBASE1-2"},
    "transformer impedances": {
        23: "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1 VMSTAR ANSTAR"
    },
    "transformer winding": {
        23: f"WINDV NOMV ANG {_RATES_3} COD CONT {_TAP}",
        34: f"WINDV NOMV ANG {_RATES_12} COD CONT {_TAP} NOD",
        35: f"WINDV NOMV ANG {_RATES_12} COD CONT NOD {_TAP}",
    },
    "second winding": {23: "WINDV NOMV"},
    "area": {23: "I ISW PDES PTOL ARNAME"},
    "two-terminal DC line": {
        23: "NAME MDC RDC SETVL VSCHD VCMOD RCOMP DELTI METER DCVMIN CCCITMX CCCACC"
    },
    "converter": {
        23: f"{_BRIDGE} IC IF IT ID XCAP",
        34: f"{_BRIDGE} IC IF IT ID XCAP ND",
        35: f"{_BRIDGE} IC ND IF IT ID XCAP",
    },
    "VSC DC line": {23: f"NAME MDC RDC {_OWNERS}"},
    "VSC converter": {23: f"{_VSC} RMPCT", 34: f"{_VSC} RMPCT NREG", 35: f"{_VSC} NREG RMPCT"},
    "multi-terminal DC line": {23: "NAME NCONV NDCBS NDCLN MDC VCONV VCMOD VCONVN"},
    "multi-terminal converter": {23: f"{_BRIDGE} SETVL DCPF MARG CNVCOD"},
    "DC bus": {23: "IDC IB AREA ZONE DCNAME IDC2 RGRND OWNER"},
    "DC link": {23: "IDC JDC DCCKT RDC LDC", 31: "IDC JDC DCCKT MET RDC LDC"},
    "multi-section line": {
        23: "I J ID " + " ".join(f"DUM{number}" for number in range(1, 10)),
        31: "I J ID MET " + " ".join(f"DUM{number}" for number in range(1, 10)),
    },
    "owner": {23: "I OWNAME"},
    "FACTS device": {
        23: _FACTS,
        31: f"{_FACTS} REMOT MNAME",
        34: f"{_FACTS} REMOT MNAME NREG",
        35: f"{_FACTS} REMOT NREG MNAME",
    },
    "switched shunt": {
        23: f"I MODSW VSWHI VSWLO SWREM BINIT {_BLOCKS}",
        29: f"I MODSW VSWHI VSWLO SWREM RMIDNT BINIT {_BLOCKS}",
        30: f"I MODSW VSWHI VSWLO SWREM RMPCT RMIDNT BINIT {_BLOCKS}",
        32: f"I MODSW ADJM STAT VSWHI VSWLO SWREM RMPCT RMIDNT BINIT {_BLOCKS}",
        34: f"I MODSW ADJM STAT VSWHI VSWLO SWREM RMPCT RMIDNT BINIT {_BLOCKS} NREG",
        35: f"{_SHUNT_35} {_BLOCKS_35}",
        36: f"{_SHUNT_35} NAME {_BLOCKS_35}",
    },
    "induction machine": {
        23: f"I ID STAT SCODE DCODE AREA ZONE OWNER {_MOTOR}",
        36: f"I ID STAT SCODE DCODE AREA ZONE OWNER NAME {_MOTOR}",
    },
}

# Each section, with the first and the last version that has it in this place.
_SECTIONS = (
    ("bus", 23, 36),
    ("load", 29, 36),
    ("fixed shunt", 31, 36),
    ("voltage droop control", 36, 36),
    ("generator", 23, 36),
    ("rating set", 36, 36),
    ("branch", 23, 36),
    ("switching device", 34, 36),
    ("transformer adjustment", 23, 23),
    ("transformer", 29, 36),
    ("area", 23, 36),
    ("two-terminal DC line", 23, 36),
    ("VSC DC line", 29, 36),
    ("switched shunt", 23, 30),
    ("impedance correction", 23, 36),
    ("multi-terminal DC line", 23, 36),
    ("multi-section line", 23, 36),
    ("zone", 23, 36),
    ("inter-area transfer", 23, 36),
    ("owner", 23, 36),
    ("FACTS device", 23, 36),
    ("switched shunt", 31, 36),
    ("GNE device", 31, 36),
    ("induction machine", 31, 36),
    ("substation", 31, 35),
)


@cache
def field_names(kind: str, version: int) -> tuple[str, ...]:
    """The fields of one kind of record, in their order."""
    layouts = _FIELDS[kind]
    return tuple(layouts[max(since for since in layouts if since <= version)].split())


def section_order(version: int) -> list[str]:
    """The sections that follow the header and any system-wide data."""
    return [name for name, first, last in _SECTIONS if first <= version <= last]
