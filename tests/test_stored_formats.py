"""Files that released versions wrote must open whole. Add to `data`, and never rewrite it."""

import csv
import json
import pickle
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
VERSION_2 = VERSION_1.with_name("version-2")
RELEASES = [VERSION_1, VERSION_2]
for_each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def stored_json(path):
    return json.loads(path.read_text())


def assert_holds(actual, stored):
    """Every stored value is there again. Later releases may add others."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_holds(actual[key], value)
    else:
        assert actual == stored or actual == pytest.approx(stored)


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


def test_version_2_networks_and_scenario():
    scenario = dmimo_gym.load_scenario(
        "small", decoding="lsfd", zero_forced_pilots=1, goal="proportional-fair", max_ues_per_ap=4
    )
    for seed, network in enumerate(dmimo_gym.load_networks(VERSION_2 / "networks.npz")):
        drawn = dmimo_gym.draw_network(scenario, seed)
        assert (network.scenario, network.pilots.tolist()) == (scenario, drawn.pilots.tolist())
        np.testing.assert_allclose(network.gain, drawn.gain, 1e-5)
        np.testing.assert_allclose(network.ue_positions_m, drawn.ue_positions_m)
    assert dmimo_gym.load_scenario(VERSION_2 / "scenario.toml") == dmimo_gym.load_scenario(
        "small", decoding="lsfd", goal="max-min", max_ues_per_ap=3, fixed_aps=7
    )


def test_version_2_decisions_with_chosen_pilots_earn_what_they_state():
    folder, networks = VERSION_2 / "decisions", dmimo_gym.load_networks(VERSION_2 / "networks.npz")
    drops, matlab = stored_json(folder / "decision.json")["drops"], loadmat(folder / "decision.mat")
    with (folder / "decision.csv").open() as file:
        powers = [float(row["power"]) for row in csv.DictReader(file)]
    for network, drop in zip(networks, drops, strict=True):
        played = network.replace(scenario=network.scenario, pilots=drop["pilots"])
        outcome = played.evaluate(drop["association"], drop["power"])
        assert outcome.reward == pytest.approx(drop["reward"], 1e-9)
    assert powers == pytest.approx([power for drop in drops for power in drop["power"]])
    assert sorted(matlab["power"].ravel()) == pytest.approx(sorted(powers))


@pytest.mark.parametrize("folder", ["comparison", "benchmark/overloaded", "benchmark/mobile"])
def test_version_2_results_give_every_stored_figure(folder):
    loaded = dmimo_gym.load_results(VERSION_2 / folder)
    assert_holds(loaded.to_dict(), stored_json(VERSION_2 / folder / "results.json"))
    assert ("Handovers" in str(loaded)) == (folder != "benchmark/overloaded")


def test_a_benchmark_folder_gives_its_leaderboard_and_is_repeated(dmimo):
    stored = stored_json(VERSION_2 / "benchmark" / "results.json")
    page = dmimo("leaderboard", VERSION_2 / "benchmark").out
    again = dmimo(stored["command"].removeprefix("dmimo").replace('"', "") + " --json").json
    for label, task in [("dcc", "overloaded"), ("dcc", "mobile"), ("full-power", "overloaded")]:
        score = stored["results"][label][task]
        assert f"{score['gap_percent']:.2f}" in page
        assert again["results"][label][task]["reward"] == pytest.approx(score["reward"], 1e-5)


def test_a_benchmark_folder_of_version_1_gives_every_stored_figure():
    stored = stored_json(VERSION_2 / "benchmark" / "results.json")
    loaded = dmimo_gym.load_results(VERSION_2 / "benchmark")
    assert_holds(loaded.to_dict(), stored | {"format_version": 2})
    assert loaded.comparisons["mobile"].per_drop["dcc"]["reward"].shape == (10,)
    assert "146.44 dcc" in str(loaded)


def test_stored_solutions_are_folded_in_with_what_they_earned(dmimo):
    stated = stored_json(VERSION_2 / "benchmark" / "results.json")["best_known"]["overloaded"]
    ran = dmimo("best-known --tasks overloaded --folder kept --add", VERSION_2 / "solutions")
    assert float(ran.out.splitlines()[-1].split()[1]) == pytest.approx(stated["reward"], abs=1e-3)


@pytest.mark.parametrize("case", stored_json(VERSION_2 / "pilots.json"))
def test_the_pilots_environment_draws_and_pays_what_it_did(case):
    env = gym.make("DistMIMOPilots-v0", **case["settings"])
    action = np.sin(np.arange(env.action_space.shape[0]) ** 2.0).astype(np.float32)
    for episode in case["episodes"]:
        env.reset(seed=episode["seed"])
        network = env.unwrapped.network
        snr_db = 10 * np.log10(network.gain * network.scenario.data_snr)
        np.testing.assert_allclose(snr_db.mean(axis=0), episode["snr_db_by_ue"], atol=1e-4)
        assert network.pilots.tolist() == episode["suggested"]
        _, reward, _, _, info = env.step(action)
        assert info["pilots"].tolist() == episode["chosen"]
        assert reward == pytest.approx(episode["reward"], abs=1e-4)


def test_pickled_layouts_fit_their_environments():
    layouts = pickle.loads((VERSION_2 / "layouts.pkl").read_bytes())
    ids = ["DistMIMO-v0", "DistMIMOMobile-v0", "DistMIMOPilots-v0"]
    for layout, env_id in zip(layouts, ids, strict=True):
        env = gym.make(env_id, scenario="small")
        assert layout.observation_space() == env.observation_space
        assert layout.action_space() == env.action_space
        observation, _ = env.reset(seed=0)
        gain = layout.decode_observation(observation).gain
        np.testing.assert_allclose(gain, env.unwrapped.network.gain, 1e-4)


@for_each_release
def test_a_sweep_folder(release):
    for point in stored_json(release / "sweep" / "sweep.json")["points"]:
        comparison = dmimo_gym.load_results(release / "sweep" / f"num_aps={point['value']}")
        assert_holds(comparison.summary(), point["results"])
        for stored in point["results"].values():
            assert f"{stored['reward']:.2f}" in str(comparison)


def test_a_reproduction_folder_is_repeated_with_all_its_fields(dmimo):
    again = dmimo("reproduce --drops 2 --no-readings --json").json
    ours = {claim["claim"]: claim["ours"] for claim in again["claims"]}
    for release in RELEASES:
        stored = stored_json(release / "reproduction" / "results.json")
        assert stored.keys() <= again.keys()
        for claim in stored["claims"]:
            assert ours[claim["claim"]] == pytest.approx(claim["ours"], abs=0.05), claim["claim"]


@pytest.mark.parametrize(
    ("release", "case"),
    [
        pytest.param(release, case, id=f"{release.name}-{list(case['settings'].values())}")
        for release in RELEASES
        for case in stored_json(release / "rewards.json")
    ],
)
def test_seeds_rules_and_stored_models_earn_what_they_did(release, case, monkeypatch):
    monkeypatch.chdir(release)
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
    stored = stored_json(VERSION_1 / "rewards.json")[0]["rewards"]["graph-policy.zip"][0]
    assert reward == pytest.approx(stored, abs=2e-3)
    assert model.learn(16, reset_num_timesteps=False).num_timesteps == 528


@pytest.mark.parametrize(
    ("release", "name"),
    [(VERSION_1, "dcc"), (VERSION_2, "mobile-dcc"), (VERSION_2, "pilots-random")],
)
def test_a_dataset_replays_in_its_recovered_environment(release, name, tmp_path, monkeypatch):
    monkeypatch.setenv(
        "MINARI_DATASETS_PATH", str(shutil.copytree(release / "datasets", tmp_path / "d"))
    )
    dataset = minari.load_dataset(f"dmimo/{name}-v0")
    env = dataset.recover_environment()
    about = dataset.storage.get_episode_metadata(range(dataset.total_episodes))
    for episode, metadata in zip(dataset.iterate_episodes(), about, strict=True):
        observation, _ = env.reset(seed=int(metadata["seed"]))
        for step, action in enumerate(episode.actions):
            np.testing.assert_allclose(observation, episode.observations[step], atol=1e-5)
            observation, reward, *_ = env.step(action)
            assert reward == pytest.approx(episode.rewards[step], 1e-5)


@pytest.mark.parametrize(("release", "version"), [(VERSION_1, "0.1.0"), (VERSION_2, "0.2.0")])
@pytest.mark.parametrize(
    ("folder", "words"),
    [
        ("comparison", "compare dcc --reference full-power --scenario small --drops 2"),
        ("training", "train graph --scenario small --steps 160 --checkpoints 1 --drops 2"),
    ],
)
def test_resuming_across_releases_is_refused(dmimo, tmp_path, release, version, folder, words):
    shutil.copytree(release / folder, tmp_path / "old")
    dmimo(f"{words} --out old --resume").assert_refused(version)
