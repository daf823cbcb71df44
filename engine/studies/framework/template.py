"""A commented criteria file, written from the settings themselves."""

import json
import textwrap

from engine.core.schema import unit_of
from engine.studies.framework.criteria import CAUTIOUS, CRITERIA_KEYS, Criteria
from engine.studies.framework.settings import choices_of

_HEAD = """\
# Criteria for Gridroom. Name this file in any study: criteria = "criteria.toml"
# A study's own keys override these, and it passes over those that it has no use for.
# The keys in force are the cautious choice for a meshed network. A radial one
# usually takes contingencies = "none" and every_unit = false.
"""
_EXAMPLES = {
    "frequency_hz": "50",
    "vm_min_pu": "0.95",
    "vm_max_pu": "1.05",
    "emergency_vm_min_pu": "0.90",
    "emergency_vm_max_pu": "1.10",
    "assumed_ratings": "[{ kv = 138, rating_mva = 150, emergency_rating_mva = 180 }]",
    "monitored": '{ min_kv = 100, subsystem = "ours" }',
    "subsystems": '[{ name = "ours", areas = [1] }]',
    "contingencies_in": '"ours"',
    "load_levels": "[0.4, 1.0]",
}


def criteria_template() -> str:
    """Every key with its meaning. One that is commented out shows its default, or an example."""
    blocks = [_HEAD]
    for key in sorted(CRITERIA_KEYS, key=lambda key: key not in CAUTIOUS):
        info = Criteria.model_fields[key]
        unit = f" ({unit_of(info)})" if unit_of(info) else ""
        words = " or ".join(json.dumps(word) for word in choices_of(info.annotation))
        choices = f" It is {words}." if words and key != "contingencies" else ""
        example = " For example:" if key in _EXAMPLES else ""
        lines = textwrap.wrap(f"{info.title}{unit}. {info.description}{choices}{example}", 86)
        value = _EXAMPLES.get(key) or json.dumps(CAUTIOUS.get(key, info.default))
        setting = f"{key} = {value}\n" if key in CAUTIOUS else f"# {key} = {value}\n"
        blocks.append("".join(f"# {line}\n" for line in lines) + setting)
    return "\n".join(blocks)
