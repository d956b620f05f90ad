"""Nothing that a policy does to its environment changes a score, or shows the future."""

import contextlib
import copy
import pickle

import gymnasium as gym
import minari
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import drops, named

import dmimo_gym
from dmimo_agents.training.curve import validation_scores
from dmimo_agents.training.plan import TrainingPlan
from dmimo_gym import compare, evaluation_seed
from dmimo_gym.envs.task import make_task

SMALL = dmimo_gym.load_scenario("small", min_se=0.9)
MOBILE = {"env": "DistMIMOMobile-v0", "episode_steps": 3, "speed_mps": 20}
TASKS = [{}, {"env": "DistMIMOPilots-v0"}, MOBILE, {"networks": drops(3, SMALL)}]


def scribble(array):
    while array.base is not None:
        array = array.base
    array.flags.writeable = True
    array[...] = 0


DEEDS = {
    "reset": lambda env: env.reset(),
    "reseed": lambda env: env.reset(seed=5),
    "give gains": lambda env: env.reset(options={"gain": np.full((16, 8), 1e-6)}),
    "step": lambda env: env.step(env.action_space.sample()),
    "draw": lambda env: env.np_random.random(7),
    "new generator": lambda env: setattr(env, "np_random", np.random.default_rng(1)),
    "curriculum": lambda env: setattr(env, "scenario", env.scenario.replace(min_se=0)),
    "set attribute": lambda env: env.set_wrapper_attr("scenario", SMALL.replace(qos_penalty=0)),
    "edit scenario": lambda env: vars(env.scenario).update(link_penalty=0.0, prelog=1.0),
    "edit spec": lambda env: vars(env.spec.kwargs["scenario"]).update(qos_penalty=0.0),
    "edit layout": lambda env: setattr(env.layout, "scenario", SMALL.replace(max_ues_per_ap=1)),
    "edit network": lambda env: scribble(env.network.gain),
    "edit networks": lambda env: [scribble(one.gain) for one in env.task.networks],
    "edit processes": lambda env: [vars(one).update(handover_cost=0) for one in env.task.processes],
    "edit settings": lambda env: env.task.settings.update(episode_steps=1),
    "edit spaces": lambda env: scribble(env.action_space.high),
    "close": lambda env: env.close(),
}


def action_for(observation, size):
    return np.sin(1e3 * observation[:size].sum() + np.arange(size))


def by_hand(task, count):
    keywords = {name: value for name, value in task.items() if name not in ("env", "networks")}
    env, means = gym.make(task.get("env", "DistMIMO-v0"), scenario=SMALL, **keywords), []
    for drop in range(count):
        network = task.get("networks", [None] * count)[drop]
        options = network and {"gain": network.gain, "pilots": network.pilots}
        observation, _ = env.reset(seed=evaluation_seed(0, drop), options=options)
        rewards, ended = [], False
        while not ended:
            action = action_for(observation, env.action_space.shape[0])
            observation, reward, terminated, truncated, _ = env.step(action)
            rewards.append(reward)
            ended = terminated or truncated
        means.append(np.mean(rewards))
    return means


def meddler(when_built=(), when_asked=()):
    def do(deeds, env):
        for deed in deeds:
            with contextlib.suppress(dmimo_gym.InputError):
                DEEDS[deed](env)

    def factory(env):
        size = env.action_space.shape[0]
        do(when_built, env)

        def policy(observation):
            action = action_for(observation, size)
            do(when_asked, env)
            observation[:] = 0
            return action

        return policy

    return named(factory)


deeds = st.lists(st.sampled_from(sorted(DEEDS)), max_size=6)


@given(st.sampled_from(TASKS), deeds, deeds)
def test_a_policy_scores_what_its_actions_earn_by_hand(task, when_built, when_asked):
    rows = {"mine": meddler(when_built, when_asked), "after": "full-power"}
    played = compare(rows, scenario=SMALL, drops=3, reference="after", progress=False, **task)
    np.testing.assert_allclose(played.per_drop["mine"]["reward"], by_hand(task, 3), 1e-12)
    assert played.settings["scenario"] == dmimo_gym.load_scenario("small", min_se=0.9).to_dict()


def test_the_task_that_a_policy_is_asked_about_is_a_copy():
    class Asked:
        def predict(self, observation, **_):
            return action_for(observation, 136), None

        def task_notes(self, task):
            vars(task.scenario)["qos_penalty"] = 0.0
            scribble(task.networks[1].gain)
            return []

    task = {"networks": drops(3, SMALL)}
    right = by_hand(task, 3)
    played = compare({"mine": Asked()}, reference="mine", progress=False, **task)
    np.testing.assert_allclose(played.per_drop["mine"]["reward"], right, 1e-12)


@pytest.mark.parametrize("task", TASKS)
def test_the_mirror_shows_what_the_observation_shows(task):
    def factory(env):
        def policy(observation):
            network, shown = env.unwrapped.network, env.layout.decode_observation(observation)
            np.testing.assert_allclose(network.gain, shown.gain, 1e-4)
            assert (network.scenario, list(network.pilots)) == (SMALL, list(shown.pilots))
            action = action_for(observation, env.action_space.shape[0])
            foreseen.append(env.step(action)[1])
            env.scenario = SMALL.replace(min_se=0)
            env.reset()
            return action

        return policy

    foreseen = []
    played = compare({"mine": named(factory)}, scenario=SMALL, drops=3, progress=False, **task)
    assert not played.errors
    np.testing.assert_allclose(np.reshape(foreseen, (3, -1)).mean(axis=1), by_hand(task, 3))


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("task", TASKS)
def test_a_copy_of_the_mirror_foresees_nothing(task, clone):
    def factory(env):
        def policy(observation):
            assert not any(np.allclose(observation, guess, atol=0.01) for guess in guesses)
            if "speed_mps" in task and guesses:  # not even where the UEs go
                assert np.abs(env.network.ue_positions_m - places[-1]).mean() > 5
            action, twin = np.ones(env.action_space.shape), clone(env)
            guesses[:] = [twin.step(action)[0]]
            places.append(twin.network.ue_positions_m)
            guesses.extend(twin.reset(seed=seed)[0] for seed in (None, env.np_random_seed + 1))
            guesses.extend(map(env.layout.encode_observation, env.task.networks))
            return action

        return policy

    guesses, places = [], []
    rows = {"mine": named(factory)}
    assert not compare(rows, scenario=SMALL, drops=3, progress=False, **task).errors


def test_a_sweep_a_dataset_and_a_validation_are_out_of_reach_too(dmimo, monkeypatch):
    def everywhere(name):
        words = "--scenario small --drops 2 --set min_se=0.9"
        sweep = dmimo(f"compare {name} {words} --sweep link_penalty=0,0.1 --json").json
        dmimo(f"collect {name} {words} --dataset-id test/{next(ids)}-v0 --out data")
        plan = TrainingPlan("graph", make_task(scenario=SMALL), steps=1, drops=2)
        swept = [point["results"][name]["reward"] for point in sweep["points"]]
        return swept, validation_scores("mine", name, plan.validation())

    ids = iter(["plain", "meddling"])
    monkeypatch.setenv("MINARI_DATASETS_PATH", "data")
    assert everywhere(meddler()) == everywhere(meddler(["curriculum"], ["reseed", "step"]))
    plain, meddling = (minari.load_dataset(f"test/{name}-v0") for name in ("plain", "meddling"))
    for one, other in zip(plain.iterate_episodes(), meddling.iterate_episodes(), strict=True):
        assert np.array_equal(one.observations, other.observations)
        assert np.array_equal(one.rewards, other.rewards)


def test_a_curriculum_does_not_beat_the_best_known_solutions(tmp_path):
    scores = [
        dmimo_gym.benchmark({"mine": meddler(deeds)}, "overloaded", out=tmp_path / str(len(deeds)))
        for deeds in ([], ["curriculum"])
    ]
    plain, meddling = (results.summary()["mine"]["overloaded"] for results in scores)
    assert (meddling["reward"], meddling["beats_best_known"]) == (plain["reward"], 0)
