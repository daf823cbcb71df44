"""The grammar of `.con`, `.mon`, `.sub` and `.aux` files."""

import contextlib
import random

import pytest

from engine.core.inputs import InputFile
from engine.errors import InputError
from engine.formats import read_network
from engine.network.names import branch_names
from engine.studies.contingencies import Settings
from engine.studies.framework.scope import subsystem_buses, subsystem_weights
from engine.studies.framework.studied import contingencies_of, studied
from tests.support import PUBLIC, ROOT, load, needs_public

CASES = ROOT / "tests" / "cases" / "connections"
KEYS = {"con": "contingencies", "aux": "contingencies", "mon": "monitored", "sub": "subsystems"}
YARD = read_network(CASES / "yard.raw")
GOOD = "CONTINGENCY GOOD\nOPEN BRANCH FROM BUS 1 TO BUS 2\nEND\n"


def settings_of(**texts):
    return Settings.parse(
        {
            KEYS[kind]: InputFile(f"own.{kind}", text if isinstance(text, bytes) else text.encode())
            for kind, text in texts.items()
        }
    )


def read(network=YARD, **texts):
    settings = settings_of(**texts)
    seen = studied(network, settings)
    return seen, *contingencies_of(seen, settings, "list")


def lists_of(stem, *kinds):
    return {kind: stem.with_suffix(f".{kind}").read_bytes() for kind in kinds}


def opened(event):
    return {branch_names(YARD)[row] for row in event.branches}


def warnings(network):
    return " ".join(note.text for note in network.notes if note.kind == "skipped")


def test_the_lists_of_ieee118():
    texts = lists_of(CASES / "ieee118", "con", "mon", "sub")
    network, events, left_out = read(load("ieee118.m"), **texts)
    assert (len(events), left_out, network.branches.is_monitored.sum()) == (15, [], 70)
    assert [one.name for one in events[:3]] == ["TOWER 23-25/26-30", "BUS_17", "Unit and line"]
    known = settings_of(**texts).subsystems
    names = ("WEST", "west ehv", "MIXED", "EAST")
    assert [subsystem_buses(network, known, name, "").sum() for name in names] == [46, 6, 47, 36]
    weights = subsystem_weights(network, known, "PLANTS", "")
    assert network.buses.number[weights > 0].tolist() == [65, 80, 89]
    assert weights[weights > 0].tolist() == [2, 1, 1]
    assert [(one.name, one.rating_mw, one.emergency_rating_mw) for one in network.interfaces] == [
        ("WEST TIES", 600, 1150),
        ("CORRIDOR", 200, 200),
    ]


@needs_public
@pytest.mark.parametrize(
    ("stem", "kinds", "count", "units"),
    [
        ("savnw", ("con", "mon", "sub"), 10, 3),
        ("go500", ("con",), 377, 51),
        ("ieee30_psse", ("con", "mon", "sub"), 41, 0),
        ("ACTIVSg200", ("aux",), 245, 0),
    ],
)
def test_public_lists(stem, kinds, count, units):
    path = PUBLIC / "lists" / stem
    _, events, left_out = read(read_network(path.with_suffix(".raw")), **lists_of(path, *kinds))
    assert len(events) + len(left_out) == count
    assert len(left_out) <= 3 * (kinds == ("aux",))  # Its RAW is an earlier revision.
    assert sum(bool(one.units) for one in events) == units


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "latin-1"])
def test_any_spelling_reads_alike(encoding):
    text = (
        "com an apostrophe's no quote\r\nbusnames\r\ncontingency \" São d'Água \"\r\n"
        "\tTrip,Line,from,bus,'yard 230.0',to,'NORTH       230.00',circut,'2 ' /* why */\r\n"
        "remove machine g2 from bus 2\r\nreduce bus 6 load by 10%\r\nend"
    )
    _, [event], _ = read(con=text.encode(encoding))
    assert (event.name, opened(event), event.units) == ("São d'Água", {"1-3:2"}, (2,))
    assert (event.changes[0].amount, event.changes[0].is_percent) == (-10, True)


@pytest.mark.parametrize(
    ("action", "reason"),
    [
        ("OPEN BRANCH FROM BUS 1 TO BUS 99", "There is no bus 99"),
        ("OPEN BRANCH FROM BUS 1 TO BUS 3 CKT 7", "There is no branch 1-3:7"),
        ("OPEN BRANCH FROM BUS 'YARD' TO BUS 1", "Several buses"),
        ("OPEN BRANCH FROM BUS 1 TO BUS 3 CKT 1 SOON", "not understood"),
        ("REMOVE LOAD X FROM BUS 6", 'no load "X" on bus 6'),
        ("REMOVE SWSHUNT FROM BUS 6", "no switched shunt"),
        ("SET BUS 6 LOAD TO 12,5 MW", "not understood"),
        ("SET BUS 6 LOAD TO nan MW", "not understood"),
        ("RAISE BUS 6 GENERATION BY 5 MW", "No unit runs on bus 6"),
        ("BLOCK TWOTERMDC 1", "not understood"),
        ("REMOVE UNIT 1 FROM BUS 7 DISPATCH\nBUS 1 50\nEND\nDISCONNECT BUS 5", "not understood"),
    ],
)
def test_an_event_that_is_not_understood_is_left_out_whole(action, reason):
    text = f"CONTINGENCY BAD\nOPEN LINE FROM BUS 2 TO BUS 3\n{action}\nEND\n{GOOD}"
    _, events, [left] = read(con=text)
    assert [one.name for one in events] == ["GOOD"]
    assert (left.name, left.file, left.line) == ("BAD", "own.con", 3)
    assert reason in left.reason


def test_nothing_outside_an_event_is_lost_in_silence():
    text = (
        "DEFAULT DISPATCH\nSUBSYSTEM 'A'\nEND\nCONTINGANCY TYPO\nDISCONNECT BUS 5\nEND\n"
        f"SINGLE BREAKER IN AREA 1\n{GOOD}END\nCONTINGENCY GOOD\nDISCONNECT BUS 5\n{GOOD}"
    )
    network, events, left_out = read(con=text)
    assert [one.name for one in events] == ["GOOD", "GOOD (own.con, line 12)"]
    assert [one.line for one in left_out] == [4, 7]
    assert "line 1" in warnings(network)


def test_a_file_that_may_be_cut_short_says_so():
    network, events, _ = read(con=f"{GOOD}CONTINGENCY 'LAST' a remark\nDISCONNECT BUS 5")
    assert events[-1].name == "LAST"
    assert "has no END" in warnings(network)


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("SINGLE BRANCH IN AREA 2", ["4-6:1", "6-7:1"]),
        ("SINGLE TIE FROM AREA 1", ["2-7:1", "3-4-5:T1"]),
        ("SINGLE TIE FROM ZONE 1 TO ZONE 3", ["2-7:1"]),
        ("SINGLE BRANCH IN ZONE 2", ["3-4-5:T1"]),
        ("SINGLE UNIT IN KV 115", ["gen 7:1"]),
        ("DOUBLE BRANCH IN AREA 2", ["4-6:1 + 6-7:1"]),
        ("SKIP\nFROM BUS 7 TO BUS 6\nEND\nSINGLE LINE IN AREA 2\nSINGLE LINE IN KV 115", ["4-6:1"]),
    ],
)
def test_automatic_events(text, names):
    assert [one.name for one in read(con=text)[1]] == names


def test_subsystems_add_up_and_a_join_narrows():
    text = (
        "SUBSYSTEM A\nAREA 2\nKV 230\nSKIP BUS 1\nBUS 99\nEND\n"
        "SUBSYSTEM B\nJOIN\nZONE 2\nZONE 3\nOWNER 2\nKVRANGE 100 200\nEND\nBUS 1\nEND\n"
        "SUBSYSTEM C\nJOIN\nAREA 9\nKV 230\nEND\n"
    )
    settings = settings_of(sub=text)

    def numbers(name):
        return YARD.buses.number[subsystem_buses(YARD, settings.subsystems, name, "")].tolist()

    assert (numbers("a"), numbers("b")) == ([2, 3, 4, 5, 6, 7], [1, 4, 6])
    assert "line 5: there is no bus 99" in warnings(studied(YARD, settings))
    with pytest.raises(InputError, match="has no bus"):
        numbers("c")


def test_an_interface_with_a_missing_branch_is_passed_over_whole():
    text = (
        "MONITOR INTERFACE OLD RATING 5 MW\n1 2\n1 7\nEND\nMONITOR INTERFACE NEW RATING 9\n3 1 2\n"
        "END\nMONITOR BRANCHES\n2 1\n5 6\nEND\nMONITOR VOLTAGE RANGE AREA 1 95 105\n"
    )
    network = read(mon=text)[0]
    assert [(one.name, one.branches, one.signs) for one in network.interfaces] == [
        ("NEW", (2,), (-1,))
    ]
    assert network.branches.is_monitored.sum() == 1
    for part in ("line 3", 'interface "OLD"', "line 10", "not in pu"):
        assert part in warnings(network)


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        ({"con": "SINGLE BRANCH IN SUBSYSTEM X"}, r'own.con, line 1: .* none named "X"'),
        ({"con": "CONTINGENCY A\nDISCONNECT BUS 99\nEND"}, "No event of own.con .* line 2"),
        ({"con": "COM nothing"}, "holds no contingency"),
        ({"mon": "MONITOR BRANCHES\n8 9\nEND"}, "monitors nothing"),
        ({"aux": 'DATA (Contingency, [CTGLabel])\n{\n"A"\n'}, "cut short"),
    ],
)
def test_a_list_that_cannot_serve_is_an_error(texts, words):
    with pytest.raises(InputError, match=words):
        read(**texts)


AUX = """// exported
DATA (Contingency, [CTGSkip, CTGLabel])
{
"NO" "Tower"
   <SUBDATA CTGElement>
     "BRANCH 1 3 1 OPEN" "" CHECK // first
     "BRANCH 3 1 2 OPEN"
   </SUBDATA>
"YES" "Skipped"
}
ContingencyElement (Action, Criteria,
   Contingency, Object)
{
"OPEN" "" "Tower" "BRANCH 1 3 1"
"OPEN" "" "Unit"
   "GEN 2 'G2'"
"OPEN" "If hot" "Scheme" "BRANCH 1 2 1"
"OPEN" "" "Half" "BRANCH 1 2 1"
"SET_P_TO 5 MW" "" "Half" "LOAD 6"
}
"""


def test_powerworld_contingencies():
    _, events, left_out = read(aux=AUX)
    assert [(one.name, opened(one), one.units) for one in events] == [
        ("Tower", {"1-3:1", "1-3:2"}, ()),
        ("Unit", set(), (2,)),
    ]
    assert {one.name: one.line for one in left_out} == {"Skipped": 9, "Scheme": 17, "Half": 19}


def test_a_damaged_list_is_read_or_refused():
    rng = random.Random(1)
    good = lists_of(CASES / "ieee118", "con", "mon", "sub")
    odd = [b"", b"'", b'"', b"END\n", b"-1", b"1e999", b"\n", b"TO", b"0", b"}", b"\xb2", b"1_0"]
    for _ in range(200):
        network, texts = rng.choice(
            [
                (load("ieee118.m"), good),
                (YARD, lists_of(CASES / "yard", "con")),
                (YARD, {"aux": AUX.encode()}),
            ]
        )
        kind = rng.choice(list(texts))
        words = texts[kind].split(b" ")
        for _ in range(3):
            words[rng.randrange(len(words))] = rng.choice(rng.choice([odd, words]))
        with contextlib.suppress(InputError):
            _, events, left_out = read(network, **(texts | {kind: b" ".join(words)}))
            assert events or left_out
