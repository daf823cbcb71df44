"""The order of sections and of fields in each version, as far as the last field that is used."""

FIRST_VERSION, LAST_VERSION = 29, 35

_RATES_3 = "RATE1 RATE2 RATE3"
_RATES_12 = " ".join(f"RATE{number}" for number in range(1, 13))
_MACHINE = "MBASE ZR ZX RT XT GTAP STAT RMPCT PT PB"
_BRIDGE = "IB NB ANMX ANMN RC XC EBAS TR TAP TMX TMN STP"
_OWNERS = "O1 F1 O2 F2 O3 F3 O4 F4"

# By kind of record, the fields from each version on.
_FIELDS = {
    "header": {29: "IC SBASE REV XFRRAT NXFRAT BASFRQ"},
    "bus": {
        29: "I NAME BASKV IDE GL BL AREA ZONE VM VA",
        31: "I NAME BASKV IDE AREA ZONE OWNER VM VA",
        33: "I NAME BASKV IDE AREA ZONE OWNER VM VA NVHI NVLO",
    },
    "load": {
        29: "I ID STATUS AREA ZONE PL QL IP IQ YP YQ",
        34: "I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT DGENP DGENQ DGENF",
    },
    "fixed shunt": {29: "I ID STATUS GL BL"},
    "generator": {
        29: f"I ID PG QG QT QB VS IREG {_MACHINE}",
        31: f"I ID PG QG QT QB VS IREG {_MACHINE} {_OWNERS} WMOD WPF",
        35: f"I ID PG QG QT QB VS IREG NREG {_MACHINE} BASLOD {_OWNERS} WMOD WPF",
    },
    "branch": {
        29: f"I J CKT R X B {_RATES_3} GI BI GJ BJ ST",
        34: f"I J CKT R X B NAME {_RATES_12} GI BI GJ BJ ST",
    },
    "switching device": {29: f"I J CKT X {_RATES_12} ST NSTAT MET STYPE NAME"},
    "transformer": {
        29: "I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT",
        34: f"I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT {_OWNERS} VECGRP ZCOD",
    },
    "transformer impedance": {
        29: "R1-2 X1-2 SBASE1-2 R2-3 X2-3 SBASE2-3 R3-1 X3-1 SBASE3-1 VMSTAR ANSTAR"
    },
    "transformer winding": {
        29: f"WINDV NOMV ANG {_RATES_3} COD CONT RMA RMI VMA VMI NTP TAB",
        34: f"WINDV NOMV ANG {_RATES_12} COD CONT RMA RMI VMA VMI NTP TAB",
        35: f"WINDV NOMV ANG {_RATES_12} COD CONT NOD RMA RMI VMA VMI NTP TAB",
    },
    "area": {29: "I ISW PDES PTOL ARNAME"},
    "two-terminal DC line": {29: "NAME MDC RDC SETVL VSCHD VCMOD RCOMP"},
    "converter": {29: f"{_BRIDGE} IC IF IT ID XCAP", 35: f"{_BRIDGE} IC ND IF IT ID XCAP"},
    "multi-terminal converter": {29: f"{_BRIDGE} SETVL"},
    "VSC DC line": {29: "NAME MDC RDC"},
    "VSC converter": {29: "IBUS TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS SMAX IMAX PWF MAXQ MINQ"},
    "multi-terminal DC line": {29: "NAME NCONV NDCBS NDCLN MDC VCONV VCMOD VCONVN"},
    "DC bus": {29: "IDC IB"},
    "DC link": {29: "IDC JDC DCCKT RDC", 31: "IDC JDC DCCKT MET RDC"},
    "FACTS device": {
        29: "NAME I J MODE PDES QDES VSET SHMX TRMX VTMN VTMX VSMX IMX LINX RMPCT OWNER SET1 SET2"
    },
    "switched shunt": {
        29: "I MODSW VSWHI VSWLO SWREM RMIDNT BINIT",
        30: "I MODSW VSWHI VSWLO SWREM RMPCT RMIDNT BINIT",
        32: "I MODSW ADJM STAT VSWHI VSWLO SWREM RMPCT RMIDNT BINIT",
        35: "I ID MODSW ADJM STAT VSWHI VSWLO SWREM NREG RMPCT RMIDNT BINIT",
    },
    "induction machine": {
        29: "I ID STAT SCODE DCODE AREA ZONE OWNER TCODE BCODE MBASE RATEKV PCODE PSET"
    },
}


def field_names(kind: str, version: int) -> list[str]:
    layouts = _FIELDS[kind]
    return layouts[max(since for since in layouts if since <= version)].split()


def section_order(version: int) -> list[str]:
    sections = {
        "bus": True,
        "load": True,
        "fixed shunt": version >= 31,
        "generator": True,
        "branch": True,
        "switching device": version >= 34,
        **dict.fromkeys(("transformer", "area", "two-terminal DC line", "VSC DC line"), True),
        **dict.fromkeys(("impedance correction", "multi-terminal DC line"), True),
        **dict.fromkeys(("multi-section line", "zone", "inter-area transfer", "owner"), True),
        "FACTS device": True,
    }
    order = [name for name, is_present in sections.items() if is_present]
    if version < 31:
        order.insert(order.index("impedance correction"), "switched shunt")
        return order
    return [*order, "switched shunt", "GNE device", "induction machine", "substation"]
