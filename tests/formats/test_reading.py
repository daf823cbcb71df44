"""Recognising a format, limits, and files that were saved oddly or damaged at random."""

import gzip
import random
import re
import subprocess
import sys

import pytest

from engine.errors import InputError, TooLargeError
from engine.formats import template_workbook, write_network
from engine.formats.common import limits
from engine.formats.common.archive import unpack
from engine.formats.psse.dyr import read_dyr
from engine.formats.tabular.tables import read_table
from engine.network.topology import topology
from tests.formats import test_matpower, test_pwf, test_sheets, test_tables
from tests.formats.files import assert_same, file_of, read, warnings_of, zipped
from tests.formats.test_writing import rich_network
from tests.support import PUBLIC, ROOT, needs_public

TEXTS = {
    "a.m": test_matpower.CASE
    + "mpc.bus(:, 3) = mpc.bus(:, 3) / 2;\nmpc.gencost = [2 0 0 2 9 0];\n",
    "a.raw": write_network(rich_network(), ".raw").decode(),
    "a.pwf": test_pwf.deck(DGBT=[" A  138."]),
    "a.csv": f"Base kV: 10\n{test_sheets.HEADER}{test_sheets.SECTIONS}",
}
WORDS = [
    b"",
    b"0",
    b"-1",
    b"2",
    b"1e308",
    b"1e-320",
    b"nan",
    b"Inf",
    b"9" * 30,
    b"'",
    b"x",
    b"-",
    b"/",
]


def mutated(content, rng):
    for _ in range(rng.randint(1, 3)):
        at, lines = rng.randrange(len(content) + 1), content.split(b"\n")
        row, words = rng.randrange(len(lines)), list(re.finditer(rb"[-\w.]+", content))
        word = rng.choice(words).span() if words else (0, 0)
        with_word = content[: word[0]] + rng.choice(WORDS) + content[word[1] :]
        content = rng.choice(
            [
                content[:at],
                content[:at] + rng.randbytes(1) + content[at + 1 :],
                content[:at] + content[at + rng.randint(1, 9) :],
                b"\n".join(lines[:row] + lines[row + 1 :]),
                b"\n".join(lines[: row + 1] + lines[row:]),
                *[with_word] * 4,
            ]
        )
    return content


def survives_mutation(name, content, use, rounds):
    """Anything but a result or an InputError that names the file fails the test."""
    refused = 0
    for seed in range(rounds):
        try:
            use(name, mutated(content, random.Random(seed)))
        except InputError as error:
            assert name in str(error), (seed, error)
            refused += 1
    return refused > 0


def open_network(name, content):
    return topology(read(name, content))


@pytest.mark.parametrize("name", TEXTS)
def test_a_damaged_text_file_gives_a_network_or_a_clear_error(name):
    assert survives_mutation(name, TEXTS[name].encode(), open_network, 150)


@pytest.mark.parametrize("name", ["a.mat", "a.xlsx"])
def test_a_damaged_binary_file_gives_a_network_or_a_clear_error(name):
    content = template_workbook() if name == "a.xlsx" else write_network(rich_network(), ".mat")
    assert survives_mutation(name, content, open_network, 80)


@needs_public
def test_damaged_dc_and_facts_records_give_a_network_or_a_clear_error():
    assert survives_mutation("a.raw", (PUBLIC / "t_psse_case3.raw").read_bytes(), open_network, 60)


def test_damaged_tables_and_dynamics_give_values_or_a_clear_error():
    def open_table(name, content):
        table = read_table(file_of(name, content), test_tables.COLUMNS)
        return table.numbers("power", 0), table.datetimes("start"), table.booleans("urgent")

    content = b"id;power;start;urgent\nA;1,5;13/03/2027 10:00;yes\nB;2;2027-03-01T08:00Z;no\n"
    assert survives_mutation("a.csv", content, open_table, 300)
    dynamics = test_tables.GENROU.encode()
    assert survives_mutation("a.dyr", dynamics, lambda *file: read_dyr(file_of(*file)), 200)


@pytest.mark.parametrize("name", TEXTS)
def test_a_file_reads_the_same_however_it_was_saved_or_named(name):
    text, clean = TEXTS[name], read(name, TEXTS[name])
    saved = {
        name.upper(): text.encode("utf-8-sig"),
        "a.txt": text.replace("\n", "\r\n").encode("utf-16"),
        "a.dat": text.replace("\n", "\r").encode("latin-1"),
        "a": "\n" + text.replace("\n", "  \n") + "\n\n",
        "a.zip": zipped(**{name.replace(".", "_"): text, "a_dyr": "1 'GENCLS' 1 3 0 /"}),
        f"{name}.gz": gzip.compress(text.encode()),
    }
    for other_name, content in saved.items():
        assert_same(read(other_name, content), clean)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("case.sav", b"\x00\x01" * 99, "Power Flow Raw Data"),
        ("case.raw", b"FuP_pHySPCD%\x00\x00", "Power Flow Raw Data"),
        ("case.pwb", b"\x00\x01\x02" * 99, "PowerWorld"),
        ("case.mat", b"MATLAB 7.3 MAT-file", "-v7"),
        ("case.dyr", "1 'GENCLS' 1 3 0 /", "dynamics data"),
        ("case.m", b"\x89PNG\r\n\x1a\n\x00\x00\x00\x0d" * 9, "binary file.*MATPOWER"),
        ("case.json", '{"a": 1}', "not a network that pandapower saved"),
        ("case.xml", "<html></html>", "not a network file"),
        ("case.raw", " \n", "empty"),
        ("case.zip", zipped(a_m=TEXTS["a.m"], b_m=TEXTS["a.m"]), "not the parts of one network"),
        ("case.zip", zipped(**{"../a_m": "x"}), "leads outside"),
    ],
    ids=range(11),
)
def test_other_files_get_advice(name, content, message):
    with pytest.raises(InputError, match=message):
        read(name, content)


@pytest.mark.parametrize("name", TEXTS)
def test_too_many_buses_are_refused(name, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BUSES", 1)
    with pytest.raises(TooLargeError, match="more than 1 buses"):
        read(name, TEXTS[name])


@pytest.mark.parametrize(
    "content", [zipped(a_m=bytes(2**21)), gzip.compress(bytes(2**21))], ids=["zip", "gz"]
)
def test_an_archive_that_unpacks_past_the_limit_is_refused(content, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 2**20)
    with pytest.raises(TooLargeError, match="1 MB"):
        unpack(file_of("a.zip", content))


def test_an_option_that_does_not_apply_is_reported():
    assert "base_kv" in warnings_of(read("a.m", TEXTS["a.m"], base_kv=10))


def test_a_guessed_code_page_is_reported():
    text = TEXTS["a.m"] + "mpc.bus_name = {'Северная'; 'Подстанция'};"
    assert "was guessed" in warnings_of(read("a.m", text.encode("cp1251")))
    assert not warnings_of(read("a.m", text))


def test_importing_the_readers_is_light():
    code = "import sys, engine.formats; print({'numba', 'pandas', 'xlsxwriter'} & set(sys.modules))"
    found = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert found.stdout.strip() == "set()"
