import math

import pytest

from dmimo_gym.cli.options import parse_fields
from dmimo_gym.policies.options import split_options

IN_BOTH = {"1e-4": 1e-4, "3": 3, "TRUE": True, "none": None, "max-min": "max-min", '"3"': "3"}
IN_BOTH |= {"[(0, 0), (50, 0)]": [(0, 0), (50, 0)], "my.rules:make": "my.rules:make"}


@pytest.mark.parametrize(
    ("text", "as_setting", "as_option"),
    [
        *((text, value, value) for text, value in IN_BOTH.items()),
        ("inf", math.inf, "inf"),
        ("Null", None, "Null"),
        ("007", 7, "007"),
        ("[true, null]", [True, None], "[true, null]"),
    ],
)
def test_released_spellings_keep_their_meaning(text, as_setting, as_option):
    read = [parse_fields([f"x= {text}"])["x"], split_options(f"mine[x={text}]")[1]["x"]]
    assert repr(read) == repr([as_setting, as_option])
