import shutil
import zipfile

import pytest

from engine import InputError, read_study, run_study
from engine.studies.framework.files import typed_value, zipped
from engine.studies.framework.source import Source
from tests.support import SAMPLES

CLEAN = """study = "injection"
network = "four_bus.m"
# caf\u00e9
compensation = "slack"
buses = [2]
"""


@pytest.fixture
def write(tmp_path):
    shutil.copy(SAMPLES / "four_bus.m", tmp_path)

    def write(text, encoding="utf-8"):
        (tmp_path / "study.toml").write_bytes(text.encode(encoding))
        return tmp_path / "study.toml"

    return write


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN, "utf-16"),
        (CLEAN, "latin-1"),
        (CLEAN.replace("\n", "\r\n"), "utf-8"),
        (CLEAN.replace("\n", "\r"), "utf-8"),
        (CLEAN.upper().replace("FOUR_BUS.M", "four_bus.m"), "utf-8"),
        (CLEAN.replace('"four_bus.m"', "'.\\four_bus.m'"), "utf-8"),
        (CLEAN.replace("[2]", "2") + "format = 1\n", "utf-8"),
    ],
)
def test_a_study_reads_the_same_however_it_was_saved(write, text, encoding):
    clean = read_study(write(CLEAN))
    assert read_study(write(text, encoding)) == clean


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            CLEAN + "min_facter = 0.1",
            'study.toml: "min_facter" is not a setting. Did you mean "min_factor"',
        ),
        (CLEAN + "min_factor = -1", "min_factor is -1, but should be greater than or equal to 0"),
        (CLEAN + "min_factor = nan", "min_factor is nan"),
        (CLEAN + "min_factor = 0,1", "line 6.*decimal point"),
        (CLEAN + 'direction = "injetc"', 'Did you mean "inject"'),
        (CLEAN + "Buses = [3]", '"buses" is given twice'),
        (CLEAN + "format = 2", "reads format 1"),
        (CLEAN.replace("injection", "injecton"), 'Did you mean "injection"'),
        (CLEAN.replace("network", "netwrok"), 'Is "netwrok" meant to be "network"'),
        (CLEAN.replace("four_bus", "five_bus"), "There is no file .*five_bus.m"),
        ("", "study is missing"),
    ],
)
def test_a_wrong_study_file_is_explained(write, text, message):
    with pytest.raises(InputError, match=message):
        read_study(write(text))


def test_an_override_is_relative_to_the_current_folder(write, monkeypatch):
    path = write(CLEAN)
    monkeypatch.chdir(SAMPLES)
    study = read_study(path, {"network": "ieee30.m", "buses.1": typed_value("7")})
    assert (len(study.network.buses), study.settings.buses) == (30, (7,))


def test_typed_values_are_toml_or_else_text():
    assert [typed_value(text) for text in ("1.5", "[1, 'a']", "all", "1-2")] == [
        1.5,
        [1, "a"],
        "all",
        "1-2",
    ]


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("studies/*.toml")), ids=lambda path: path.stem)
def test_every_sample_survives_zipping(path, tmp_path):
    study = read_study(path)
    (tmp_path / "study.zip").write_bytes(zipped(study))
    assert read_study(tmp_path / "study.zip") == study


def test_edits_in_a_study_file_change_its_network(write):
    edits = '[[edits]]\nedit = "scale"\nfactor = 2\n'
    assert read_study(write(CLEAN + edits)).network.totals.load_mw.sum() == 460


def test_a_zipped_study_reaches_nothing_outside_its_archive(write, tmp_path):
    with zipfile.ZipFile(tmp_path / "study.zip", "w") as archive:
        archive.writestr(
            "study.toml", CLEAN.replace("four_bus.m", (tmp_path / "four_bus.m").as_posix())
        )
    with pytest.raises(InputError, match="did not come with the study"):
        read_study(tmp_path / "study.zip")


def test_an_edit_takes_a_bus_by_its_name():
    def load_mw(bus):
        edits = [{"edit": "load", "bus": bus, "p_mw": 130, "q_mvar": 50}]
        source = Source.parse({"network": SAMPLES / "anderson9.raw", "edits": edits})
        return source.load().totals.load_mw.tolist()

    assert load_mw("bus 5") == load_mw(5) != load_mw(6)


@pytest.mark.parametrize(
    ("edit", "blamed"),
    [
        ({"edit": "output", "unit": "gen 1", "p_mw": 1, "vm_pu": 12.66}, "vm_pu"),
        ({"edit": "scale", "factor": 1e300}, "factor"),
        ({"edit": "scale", "factor": True}, "factor"),
        ({"edit": "load", "bus": True, "p_mw": 1, "q_mvar": 0}, "bus"),
        ({"edit": "bank", "bus": 2, "q_mvar": -1e30}, "q_mvar"),
    ],
)
def test_an_edit_that_cannot_be_meant_is_refused(edit, blamed):
    with pytest.raises(InputError, match=f"edits, entry 1.*{blamed}"):
        Source.parse({"network": SAMPLES / "four_bus.m", "edits": [edit]})


def test_an_emergency_rating_below_the_normal_one_is_doubted():
    edits = [{"edit": "rating", "branch": "2-4", "rating_mva": 90, "emergency_rating_mva": 60}]
    network = Source.parse({"network": SAMPLES / "four_bus.m", "edits": edits}).load()
    assert "line 2-4 is below its normal one" in run_study("flow", network).warnings[0]
