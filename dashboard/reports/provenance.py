"""What a report says about where its answer came from."""

import json

import engine
from engine.core.schema import label_of, unit_of
from engine.studies.framework.files import StudyFile
from engine.studies.framework.result import Cell, Column, Table

TRUST = {
    "proved": "Proved: a mathematical proof stands behind this answer, for the model as set.",
    "exact": "Exact: computed directly from the model as set, with no search.",
    "verified": "Verified: the answer was confirmed by power flow or simulation.",
    "best found": "Best found: a search gave this answer, and a better one may exist.",
    "estimate": "Estimate: this answer is not guaranteed.",
}


def plain_table(title: str, headings: tuple[str, ...], rows: list[tuple[Cell, ...]]) -> Table:
    columns = tuple(Column(text.lower(), text) for text in headings)
    return Table(title.lower().replace(" ", "_"), title, columns, rows)


def _written(value: object) -> str:
    if value is None:
        return "not set"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def settings_table(study: StudyFile) -> Table:
    values = study.settings.dump()
    rows: list[tuple[Cell, ...]] = [
        (label_of(name, info), key, _written(values[key]), unit_of(info))
        for name, info in study.study.settings.model_fields.items()
        if (key := info.alias or name) in values
    ]
    return plain_table("Settings", ("Setting", "Key", "Value", "Unit"), rows)


def inputs_table(study: StudyFile) -> Table:
    source = study.source.dump()
    rows: list[tuple[Cell, ...]] = [(file.name, f"SHA-256 {file.sha256}") for file in study.files()]
    rows += [(f"Read with {key}", _written(value)) for key, value in source["read"].items()]
    rows += [(f"Edit {number}", _written(edit)) for number, edit in enumerate(source["edits"], 1)]
    rows.append(("Gridroom", f"version {engine.__version__}"))
    return plain_table("Inputs", ("Input", "Identity"), rows)
