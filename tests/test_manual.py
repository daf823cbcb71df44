"""The manual's examples run, its tables are current, and its links lead somewhere."""

import re
import runpy

import pytest

from engine import read_study
from tests.support import ROOT, SAMPLES

PAGES = sorted([ROOT / "README.md", SAMPLES / "README.md", *ROOT.glob("docs/**/*.md")])


def examples(language):
    return [
        pytest.param(code, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, code in enumerate(
            re.findall(rf"(?s)```{language}\n(.*?)```", page.read_text("utf-8"))
        )
    ]


@pytest.mark.parametrize("code", examples("toml"))
def test_study_examples_run(code, tmp_path):
    path = tmp_path / "example.toml"
    path.write_text(code.replace('"sample_networks/', f'"{SAMPLES.as_posix()}/'), "utf-8")
    assert read_study(path).run().summary


@pytest.mark.parametrize("code", examples("python"))
def test_python_examples_print_what_their_comments_say(code, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall(r"print\(.*\)  # (.*)", code)


def test_settings_tables_are_current():
    pages = runpy.run_path(ROOT / "docs" / "build.py")["current_pages"]()
    assert [path.name for path, text in pages.items() if path.read_text("utf-8") != text] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
