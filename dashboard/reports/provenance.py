"""What a report says about where its answer came from."""

import json
from typing import Any

import engine
from engine.core.schema import label_of, unit_of
from engine.studies.framework.files import StudyFile
from engine.studies.framework.result import Cell, Column, StudyResult, Table

TRUST = {
    "proved": "a mathematical proof stands behind this answer, for the model in its basis.",
    "exact": "computed directly, or by trying every plan.",
    "verified": "the reported state was solved in full, by AC power flow or by simulation.",
    "best found": "a search gave this answer, and a better one may exist.",
    "estimate": "this answer is not guaranteed.",
}


def badge(result: StudyResult) -> str:
    """The word for a result's trust, which names DC wherever the claim holds only there."""
    is_dc = result.basis.model == "dc" if result.basis else result.trust == "exact"
    return result.trust.capitalize() + " in DC" * (is_dc and result.trust != "verified")


def trust_text(result: StudyResult) -> str:
    """The badge with its meaning."""
    word = badge(result)
    blind = " DC leaves out voltages, Mvar and losses." if word.endswith("DC") else ""
    return f"{word}: {TRUST[result.trust]}{blind}"


def plain_table(title: str, headings: tuple[str, ...], rows: list[tuple[Cell, ...]]) -> Table:
    columns = tuple(Column(text.lower(), text) for text in headings)
    return Table(title.lower().replace(" ", "_"), title, columns, rows)


def _written(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _filled(value: Any) -> Any:
    if isinstance(value, list):
        return [_filled(item) for item in value]
    if isinstance(value, dict):
        return {key: _filled(item) for key, item in value.items() if item not in (None, "", [], {})}
    return value


def settings_table(study: StudyFile) -> Table:
    """A setting that holds nothing has no row: the basis says what the study chose for it."""
    values = _filled(study.settings.dump())
    rows: list[tuple[Cell, ...]] = [
        (label_of(name, info), key, _written(values[key]), unit_of(info))
        for name, info in study.study.settings.model_fields.items()
        if (key := info.alias or name) in values
    ]
    return plain_table("Settings", ("Setting", "Key", "Value", "Unit"), rows)


def inputs_table(study: StudyFile) -> Table:
    source = {"read": {}, "edits": []} | _filled(study.source.dump())
    rows: list[tuple[Cell, ...]] = [(file.name, f"SHA-256 {file.sha256}") for file in study.files()]
    rows += [(f"Read with {key}", _written(value)) for key, value in source["read"].items()]
    rows += [(f"Edit {number}", _written(edit)) for number, edit in enumerate(source["edits"], 1)]
    rows.append(("Gridroom", f"version {engine.__version__}"))
    return plain_table("Inputs", ("Input", "Identity"), rows)
