"""Files that released versions wrote must open whole. Add to `data`, and never rewrite it."""

import csv
import json
import shutil
from pathlib import Path

import gymnasium as gym
import minari
import numpy as np
import pytest
from scipy.io import loadmat
from stable_baselines3 import PPO

import dmimo_gym

VERSION_1 = Path(__file__).parent / "data" / "version-1"
REWARDS = json.loads((VERSION_1 / "rewards.json").read_text())  # as version 0.1.0 scored them


def test_a_results_folder():
    comparison = dmimo_gym.load_results(VERSION_1 / "comparison")
    again = dmimo_gym.compare(["dcc"], reference="full-power", scenario="small", drops=2)
    for name in ("reward", "se", "max_fronthaul_load"):
        np.testing.assert_allclose(
            comparison.per_drop["dcc"][name], again.per_drop["dcc"][name], 1e-5
        )
    assert comparison.summary()["dcc"]["difference"] == pytest.approx(
        again.summary()["dcc"]["difference"], rel=1e-4
    )


def test_saved_networks():
    (network,) = dmimo_gym.load_networks(VERSION_1 / "networks.npz")
    assert network.scenario == dmimo_gym.Scenario(num_aps=2, num_ues=3, min_se=0.4)
    assert network.gain.tolist() == [[1e-9, 2e-9, 3e-9], [4e-9, 5e-9, 0]]
    assert network.pilots.tolist() == [1, 4, 1]


def test_a_scenario_file():
    assert dmimo_gym.load_scenario(VERSION_1 / "scenario.toml") == dmimo_gym.load_scenario(
        "small", num_aps=12, min_se=0.3, propagation="urban-microcell"
    )


def test_decisions_earn_what_they_state():
    folder, (network,) = (
        VERSION_1 / "decisions",
        dmimo_gym.load_networks(VERSION_1 / "networks.npz"),
    )
    document, matlab = (
        json.loads((folder / "decision.json").read_text()),
        loadmat(folder / "decision.mat"),
    )
    with (folder / "decision.csv").open() as file:
        rows = list(csv.DictReader(file))
    (drop,) = document["drops"]
    assert dmimo_gym.Scenario(**document["scenario"]) == network.scenario
    for association, power in (
        (drop["association"], drop["power"]),
        (matlab["association"], matlab["power"].ravel()),
        (
            [[int(row[ap]) for row in rows] for ap in ("AP1", "AP2")],
            [float(row["power"]) for row in rows],
        ),
    ):
        assert network.evaluate(association, power).reward == pytest.approx(drop["reward"], 1e-9)


def test_a_sweep_folder():
    for point in json.loads((VERSION_1 / "sweep" / "sweep.json").read_text())["points"]:
        comparison = dmimo_gym.load_results(VERSION_1 / "sweep" / f"num_aps={point['value']}")
        for label, stored in point["results"].items():
            for key, value in stored.items():
                assert comparison.summary()[label][key] == pytest.approx(value), key
            assert f"{stored['reward']:.2f}" in str(comparison)


def test_a_reproduction_folder_is_repeated_with_all_its_fields(dmimo):
    stored = json.loads((VERSION_1 / "reproduction" / "results.json").read_text())
    again = dmimo("reproduce --drops 2 --no-readings --json").json
    assert stored.keys() <= again.keys()
    ours = {claim["claim"]: claim["ours"] for claim in again["claims"]}
    for claim in stored["claims"]:
        assert ours[claim["claim"]] == pytest.approx(claim["ours"], abs=0.05), claim["claim"]


@pytest.mark.parametrize("case", REWARDS, ids=lambda case: str(list(case["settings"].values())))
def test_seeds_rules_and_stored_models_earn_what_they_did(case, monkeypatch):
    monkeypatch.chdir(VERSION_1)
    names = list(case["rewards"])
    played = dmimo_gym.compare(names, reference=names[0], drops=2, **case["settings"])
    for name, rewards in case["rewards"].items():
        np.testing.assert_allclose(
            played.per_drop[name]["reward"], rewards, atol=2e-3, err_msg=name
        )


def test_sb3_itself_opens_a_graph_policy_and_goes_on_training():
    env = gym.make("DistMIMO-v0", scenario="small")
    model = PPO.load(VERSION_1 / "graph-policy.zip", env)
    observation, _ = env.reset(seed=dmimo_gym.evaluation_seed(0, 0))
    reward = env.step(model.predict(observation, deterministic=True)[0])[1]
    assert reward == pytest.approx(REWARDS[0]["rewards"]["graph-policy.zip"][0], abs=2e-3)
    assert model.learn(16, reset_num_timesteps=False).num_timesteps == 528


def test_a_dataset_replays_in_its_recovered_environment(tmp_path, monkeypatch):
    monkeypatch.setenv(
        "MINARI_DATASETS_PATH", str(shutil.copytree(VERSION_1 / "datasets", tmp_path / "d"))
    )
    dataset = minari.load_dataset("dmimo/dcc-v0")
    env, about = dataset.recover_environment(), dataset.storage.get_episode_metadata(range(3))
    for episode, metadata in zip(dataset.iterate_episodes(), about, strict=True):
        observation, _ = env.reset(seed=int(metadata["seed"]))
        np.testing.assert_allclose(observation, episode.observations[0], atol=1e-5)
        assert env.step(episode.actions[0])[1] == pytest.approx(episode.rewards[0], 1e-5)


@pytest.mark.parametrize(
    ("folder", "words"),
    [
        ("comparison", "compare dcc --reference full-power --scenario small --drops 2"),
        ("training", "train graph --scenario small --steps 160 --checkpoints 1 --drops 2"),
    ],
)
def test_resuming_across_releases_is_refused(dmimo, tmp_path, folder, words):
    shutil.copytree(VERSION_1 / folder, tmp_path / "old")
    dmimo(f"{words} --out old --resume").assert_refused("0.1.0")
