import dataclasses
import pickle

import numpy as np
import pytest

from dmimo_gym import InputError, Scenario, load_scenario


def test_defaults_are_the_papers_and_frozen():
    scenario = Scenario()
    assert 10 * np.log10(scenario.noise_power_mw) == pytest.approx(-91.96, abs=0.01)
    assert pickle.loads(pickle.dumps(scenario)) == load_scenario("paper")
    with pytest.raises(dataclasses.FrozenInstanceError):
        scenario.num_aps = 1


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"num_ap": 3}, "did you mean 'num_aps'.*num_ues"),
        ({"num_aps": 0}, "num_aps"),
        ({"num_aps": 2.5}, "whole number"),
        ({"num_ues": True}, "num_ues"),
        ({"num_aps": 10**9}, "10,000"),
        ({"num_aps": 10_000, "num_ues": 5000}, "limit"),
        ({"pilot_length": 200}, "coherence_length"),
        ({"min_se": float("nan")}, "min_se"),
        ({"area_side_m": "big"}, "area_side_m"),
        ({"propagation": "free"}, "three-slope"),
        ({"pilot_assignment": 3}, "master-ap"),
    ],
)
def test_impossible_scenarios_are_named(fields, message):
    with pytest.raises(InputError, match=message):
        Scenario(**fields)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_toml_reads_however_it_was_saved(tmp_path, encoding):
    text = '# Björn\r\nformat_version = 1\r\nbase = "small"\r\nnum_aps = 20\r\n'
    (tmp_path / "s.toml").write_bytes(text.encode(encoding))
    assert load_scenario(tmp_path / "s.toml", min_se=0) == load_scenario(
        "small", num_aps=20, min_se=0
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "sets nothing"),
        ("format_version = 2", "newer"),
        ("num_ap = 2", "num_aps"),
        ("min_se = 0,2", "line 1"),
        ('base = "tiny"', "small"),
        ("[radio]\nnum_aps = 2", "'radio'"),
    ],
)
def test_bad_toml_is_named(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=f"s.toml.*{message}"):
        load_scenario(str(tmp_path / "s.toml"))
