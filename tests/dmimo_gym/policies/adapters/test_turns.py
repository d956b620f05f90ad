import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium.wrappers import FrameStackObservation, NormalizeObservation, RescaleAction
from scipy.io import savemat
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

import dmimo_gym
from dmimo_agents import DistMIMOVecEnv
from dmimo_gym import InputError, InTurns, Wrapped

TURNS = "DistMIMOTurns-v0"
TINY = {"scenario": "small", "num_ues": 4}
DROPS = 2


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def by_hand(act, env):
    """Return the mean final reward of `act` on the comparison's drops."""
    totals = []
    for drop in range(DROPS):
        observation, info = env.reset(seed=dmimo_gym.evaluation_seed(0, drop))
        total, ended = info["start_reward"], False
        while not ended:
            observation, reward, ended, _, _ = env.step(act(observation))
            total += reward
        totals.append(total)
    return pytest.approx(np.mean(totals), abs=1e-3)


def compared(policy, **keywords):
    keywords = {"reference": "dcc", "drops": DROPS, "progress": False, **TINY, **keywords}
    return dmimo_gym.compare({"mine": policy}, **keywords)


def score(policy, **keywords):
    return compared(policy, **keywords).summary()["mine"]["reward"]


def trained(env):
    model = PPO("MlpPolicy", env, n_steps=16, batch_size=16, n_epochs=1, seed=0).learn(48)
    with torch.no_grad():  # so that its decisions are far from the start
        model.policy.action_net.weight *= 100
    return model


def acting(model, before=lambda observation: observation):
    return lambda observation: model.predict(before(observation), deterministic=True)[0]


def helpful_links(view):
    return np.append(view[:16], view[67])


def test_a_function_and_a_module_play_their_turns_beside_the_start():
    env = gym.make(TURNS, rounds=2, **TINY)
    results = compared(InTurns(helpful_links, rounds=2)).summary()
    assert list(results) == ["mine", "turns-start", "dcc"]
    assert results["mine"]["reward"] == by_hand(helpful_links, env)
    assert results["turns-start"]["reward"] == by_hand(lambda _: np.zeros(17), env)
    assert results["mine"]["reward"] > results["turns-start"]["reward"]
    torch.manual_seed(0)
    module = torch.nn.Linear(76, 17)
    expected = by_hand(lambda view: module(torch.as_tensor(view)).detach().numpy(), env)
    assert score(InTurns(module, rounds=2)) == expected


@pytest.mark.parametrize("normalised", [False, True])
def test_a_model_and_its_zip_are_recognised_with_their_rounds_at_any_size(normalised):
    batch = DistMIMOVecEnv(2, TURNS, rounds=1, scenario="small")
    model = trained(VecNormalize(batch) if normalised else batch)
    act = acting(model, model.get_env().normalize_obs) if normalised else acting(model)
    expected = by_hand(act, gym.make(TURNS, rounds=1, **TINY))
    model.save("agent")
    if normalised:
        with pytest.raises(InputError, match="statistics are missing"):
            score("agent.zip")
        model.get_env().save("vecnormalize.pkl")
    for policy in (model, "agent.zip", InTurns(model), Wrapped(model, model.get_env())):
        comparison = compared(policy)
        assert comparison.summary()["mine"]["reward"] == expected
        assert "turns-start" in comparison.summary()
        assert comparison.warnings == [
            "mine was trained under other settings: num_ues was 8, not 4"
        ]


def test_a_discrete_zip_plays_in_solve_and_in_the_benchmark(dmimo):
    env = gym.make(TURNS, actions="discrete", rounds=1)
    model = DQN("MlpPolicy", env, buffer_size=50, seed=0).learn(20)
    model.save("agent")
    observation, _ = env.reset(seed=0)
    network, ended = env.unwrapped.network, False
    while not ended:
        observation, _, ended, _, info = env.step(acting(model)(observation))
    savemat("gains.mat", {"beta": network.gain, "pilotIndex": network.pilots + 1})
    (drop,) = dmimo("solve gains.mat --policy agent.zip --json").json["drops"]
    np.testing.assert_array_equal(drop["association"], info["association"])
    keeper = InTurns(lambda _: 0, rounds=1, actions="discrete")
    gaps = dmimo_gym.benchmark({"mine": keeper}, ["paper"], progress=False).summary()
    assert gaps["mine"]["paper"]["gap_percent"] == gaps["turns-start"]["paper"]["gap_percent"] > 5


def stacked(env):
    return FrameStackObservation(env, 2)


def stacked_and_rescaled(env):
    return RescaleAction(stacked(env), np.float32(0), np.float32(1))


def test_wrappers_are_played_through():
    env = NormalizeObservation(stacked_and_rescaled(gym.make(TURNS, rounds=2, **TINY)))
    model = trained(env)
    live = score(model)
    env.update_running_mean = False
    assert live == by_hand(acting(model), env)
    assert score(Wrapped(acting(model), env)) == live

    env = stacked(gym.make(TURNS, rounds=2, **TINY))
    trained(env).save("stacked")
    loaded = PPO.load("stacked")
    assert score(Wrapped(loaded, stacked)) == by_hand(acting(loaded), env)
    with pytest.raises(InputError, match="Wrapped"):
        score("stacked.zip")

    def last_frame(frames):
        return helpful_links(frames[-76:])

    batch = VecFrameStack(DistMIMOVecEnv(2, TURNS, **TINY), 2)
    plain = score(InTurns(helpful_links))
    assert score(Wrapped(last_frame, batch)) == plain
    assert score(InTurns(Wrapped(lambda frames: last_frame(frames.ravel()), stacked))) == plain


def test_reports_get_their_error_only_once():
    reports = {"report_error_db": 3, "reported_aps": 8}
    expected = by_hand(helpful_links, gym.make(TURNS, **TINY, **reports))
    behind = Wrapped(lambda frames: helpful_links(frames[-1]), stacked)
    for policy in (helpful_links, behind):
        assert score(InTurns(policy), **reports) == expected


def test_a_model_for_other_settings_is_refused():
    model = trained(gym.make(TURNS, rounds=2, **TINY))
    discrete = gym.make(TURNS, rounds=2, actions="discrete", **TINY)
    for policy, words in (
        (InTurns(model, rounds=3), "rounds=2, so it cannot play with rounds=3"),
        (Wrapped(model, discrete), "actions='box', so it cannot play with actions='discrete'"),
        (Wrapped(model, gym.make("DistMIMO-v0", **TINY)), "not around DistMIMOTurns-v0"),
        (InTurns(trained(gym.make("DistMIMO-v0", **TINY))), "does not fit turns"),
    ):
        with pytest.raises(InputError, match=words):
            score(policy)
    for policy, words in ((model, "actions='box'"), ("dcc", "all UEs at once")):
        with pytest.raises(InputError, match=words):
            dmimo_gym.make_policy(policy, discrete)
    with pytest.raises(InputError, match="rounds must be"):
        InTurns(helpful_links, rounds=0)
    assert "NaN" in str(compared(InTurns(lambda view: view[:17] * np.nan)))
