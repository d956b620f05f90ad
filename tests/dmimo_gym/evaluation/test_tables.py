"""Comparisons and sweeps under the other receivers and goals, a cap, and pilots to choose."""

import csv
import json

import gymnasium as gym
import numpy as np
import pytest
from support import untimed

from dmimo_gym import compare, evaluation_seed, make_policy

SMALL = {"scenario": "small", "drops": 3, "progress": False}


@pytest.mark.parametrize(
    ("settings", "reference"),
    [
        ({"min_se": 0.5, "fixed_aps": 7}, "fp"),
        ({"decoding": "lsfd"}, "search"),
        ({"zero_forced_pilots": 1}, "search"),
        ({"goal": "max-min"}, "search"),
        ({"max_ues_per_ap": 2}, "search"),
        ({"env": "DistMIMOPilots-v0"}, "search"),
    ],
)
def test_the_default_reference_solves_the_task(settings, reference):
    assert list(compare("dcc", **SMALL, **settings).summary()) == ["dcc", reference]


@pytest.mark.renders("png", "pdf")
def test_the_goals_own_figures_reach_the_table_and_the_files(dmimo, tmp_path):
    flags = "--scenario small --set goal=energy-efficiency --set max_ues_per_ap=1 --drops 3"
    printed = dmimo(f"compare strongest fp --reference fp {flags} --out run").out
    env = gym.make("DistMIMO-v0", scenario="small", goal="energy-efficiency", max_ues_per_ap=1)
    policy = make_policy("strongest", env)
    observations = (env.reset(seed=evaluation_seed(0, drop))[0] for drop in range(3))
    infos = [env.step(policy.predict(observation)[0])[4] for observation in observations]
    expected = {
        "utility": np.mean([20 * info["sum_se"] / info["power_w"] for info in infos]),
        "sleeping_aps": np.mean([16 - info["num_links"] for info in infos]),
    }
    stored = json.loads((tmp_path / "run" / "results.json").read_text())
    with (tmp_path / "run" / "table.csv").open() as file:
        row = next(csv.DictReader(file))
    for name, value in expected.items():
        assert stored["results"]["strongest"][name] == float(row[name]) == pytest.approx(value)
    assert stored["utility"]["unit"] == row["utility_unit"] == "Mbit/J"
    for text in ("Energy efficiency", "(Mbit/J)", "Sleeping", f"{expected['utility']:.2f}"):
        assert text in printed
    assert "Warning: fp" in printed
    pictures = {path.stem for path in (tmp_path / "run").glob("*.png")}
    assert len(pictures) == 5
    assert all((tmp_path / "run" / f"{s}.pdf").read_bytes().startswith(b"%PDF") for s in pictures)


def test_a_lambda_is_a_goal_on_workers_too():
    weights = np.arange(8.0)
    settings = {"goal": lambda se: weights @ se, "reference": "dcc", **SMALL}
    here = compare("dcc", **settings)
    assert here.per_drop["dcc"]["utility"] == pytest.approx(here.per_drop["dcc"]["se"] @ weights)
    assert untimed(compare("dcc", jobs=2, **settings).to_dict()) == untimed(here.to_dict())


@pytest.mark.parametrize(
    ("sweep", "shown", "hidden"),
    [
        ("goal=sum-se,energy-efficiency", "Energy efficiency (Mbit/J)", "Reward, SE and load"),
        ("decoding=equal,lsfd", "vs search", "LSFD"),
        ("max_ues_per_ap=none,2", "\nnone ", "at most"),
        ("episode_steps=2,3 --env DistMIMOMobile-v0 --reference dcc", "16 APs", "of 2 steps"),
    ],
)
def test_a_sweep_has_one_reference_and_says_only_what_holds_throughout(dmimo, sweep, shown, hidden):
    printed = dmimo(f"compare dcc --scenario small --drops 1 --sweep {sweep}").out
    assert shown in printed and hidden not in printed.splitlines()[0]
