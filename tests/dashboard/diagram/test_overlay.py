import colorsys
import json
from typing import get_args

import numpy as np
import pytest

from dashboard.diagram.colours import LEVELS, NO_LIMIT, NO_VALUE, TONES, Scale, ramp
from dashboard.diagram.overlay import Colouring, Mark, Overlay


def colours(colouring):
    content = colouring.to_json()
    return [content["palette"][index] for index in content["index"]]


def test_no_value_and_no_limit_have_their_own_colours_and_keys():
    colouring = Colouring([10, 30, np.nan, np.inf], "Headroom", "MW")
    content = colouring.to_json()
    assert colours(colouring)[2:] == [NO_VALUE, NO_LIMIT]
    assert content["keys"] == ["No limit", "No value"]
    assert content["ticks"] == ["10", "20", "30"]
    assert content["values"] == [10, 30, None, None]


@pytest.mark.parametrize(
    ("values", "options", "index", "ticks"),
    [
        ([-5, 50, 130], {"range": (0, 100)}, [0, 16, 32], ["\u2264 0", "50", "\u2265 100"]),
        ([0, 1, 10, 100], {"log": True}, [0, 0, 16, 32], ["\u2264 1", "10", "100"]),
        ([0.96, 1, 1.02], {"scale": "diverging", "centre": 1}, [0, 16, 24], ["0.96", "1", "1.04"]),
        ([0, 0], {"scale": "diverging"}, [16, 16], ["-1", "0", "1"]),
        ([0, 0], {"log": True}, [0, 0], ["0"]),
        ([7, 7], {}, [0, 0], ["7"]),
        ([-np.inf, 1, 3], {}, [0, 0, 32], ["1", "2", "3"]),
    ],
)
def test_values_take_their_place_on_the_scale(values, options, index, ticks):
    content = Colouring(values, "Value", **options).to_json()
    assert (content["index"], content["ticks"]) == (index, ticks)


def test_a_colouring_with_no_finite_value_has_only_keys():
    assert colours(Colouring([np.inf, np.nan], "Headroom")) == [NO_LIMIT, NO_VALUE]


def test_red_is_for_violations_alone():
    def is_red(colour):
        hue, saturation, _ = colorsys.rgb_to_hsv(*bytes.fromhex(colour[1:]))
        return saturation > 0.45 and not 25 < 360 * hue < 330

    loading = colours(Colouring([99.9, 100, 100.1], "Loading", "%", "heat", (0, 100)))
    assert [is_red(light) for light, _ in loading] == [False, False, True]
    others = [*LEVELS.values(), *(colour for tone, colour in TONES.items() if tone != "bad")]
    others += [colour for scale in get_args(Scale) for colour in ramp(scale, 33)]
    assert [form for colour in others for form in colour if is_red(form)] == []


def test_categories_take_their_tones():
    tones = {"Fine": "good", "Over": "bad"}
    colouring = Colouring.categories(["Over", None, "Fine"], "State", tones)
    assert colours(colouring) == [TONES["bad"], NO_VALUE, TONES["good"]]
    assert colouring.to_json()["urgent"] == [1]


def test_an_overlay_is_strict_json():
    flow_mw = np.array([123.456789, np.nan, -0.000123456789])
    overlay = Overlay(flow_mw=flow_mw, marks=[Mark("bus", np.int64(2), "limit")])
    content = json.loads(json.dumps(overlay.to_json(), allow_nan=False))
    assert content["flow_mw"] == [123.46, None, -0.00012346]
    assert content["marks"][0]["row"] == 2
