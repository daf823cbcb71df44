import shutil
import zipfile

import pytest

from engine import InputError, read_study
from engine.studies.framework.files import typed_value, zipped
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
