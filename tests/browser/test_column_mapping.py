"""Mapping the columns of a network's table and of a study's, with the mouse."""

import tomllib
import zipfile

from engine.studies.framework.files import read_study

FEEDER = """Base kV: 13.8
Poste A;Poste B;Resist.;X (ohm);Pot. instalada (kW);Q (kvar);Vistoria
1;2;0,3;0,4;200;60;ok
2;3;0,5;0,4;300;90;ok
3;4;0,5;0,4;400;90;poda
"""
OVERRIDES = "Ponto;Margem (%)\n4;20\n"


def choose(planner, meanings):
    dialog = planner.page.locator("#part-dialog")
    for heading, meaning in meanings.items():
        menu = dialog.locator(f'[title^="Meaning of {heading}"] select')
        menu.select_option(meaning)
    planner.press("Apply")


def test_columns_are_mapped_on_the_page_and_exported_with_the_study(planner, tmp_path):
    (tmp_path / "ramal.csv").write_text(FEEDER, encoding="utf-8")
    (tmp_path / "margens.csv").write_text(OVERRIDES, encoding="utf-8")
    planner.go_to("Power flow")
    planner.open(tmp_path / "ramal.csv")
    assert "0,3 · 0,5 · 0,5" in planner.text("dialog")
    choose(planner, {"Poste A": "from", "Poste B": "to", "Resist.": "r (ohm)"})
    assert not planner.text("dialog")

    planner.press("Map the network's columns…")
    choose(planner, {"Pot. instalada": "load p"})
    assert '"Vistoria" is not used' in planner.text()
    planner.press("Map the network's columns…")
    choose(planner, {"Vistoria": "ignore"})
    assert "not used" not in planner.text()

    planner.go_to("Bands")
    planner.page.get_by_role("button", name="More settings").click()
    planner.wait()
    with planner.page.expect_file_chooser() as chooser:
        planner.page.locator("[data-upload][data-key*=overrides]").click()
    chooser.value.set_files(tmp_path / "margens.csv")
    planner.wait()
    assert 'there is no column "bus"' in planner.text("dialog")
    choose(planner, {"Ponto": "bus", "Margem": "load_percent"})
    assert not planner.text("dialog")
    answer = planner.summary()

    exported = planner.download("Study file with its inputs")
    with zipfile.ZipFile(exported) as archive:
        keys = tomllib.loads(archive.read("bands.toml").decode())
    assert keys["columns"] == {"overrides": {"Ponto": "bus", "Margem (%)": "load_percent"}}
    study = read_study(exported)
    assert study.network.totals.load_mw.tolist() == [0, 0.2, 0.3, 0.4]
    assert study.run().summary == answer
