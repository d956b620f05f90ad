import gymnasium as gym
import numpy as np
import pytest
from safetensors.numpy import save_file

import dmimo_gym
from dmimo_agents.scores import weights
from dmimo_gym.envs.task import make_env, make_task
from dmimo_gym.evaluation.rollouts import mean_rewards

ID = "DistMIMOTraffic-v0"


def test_on_sleep_it_costs_less_than_the_quick_rule_and_rollouts_are_true_episodes():
    task, seeds = make_task(ID), [dmimo_gym.evaluation_seed(1, drop) for drop in range(16)]
    agent, rule = (
        mean_rewards(task, dmimo_gym.make_policy(name, make_env(task)), seeds)
        for name in ("specialist", "sleep-on-demand[serving=quick]")
    )
    assert agent.mean() > 0.985 * rule.mean()
    played = dmimo_gym.compare(["specialist"], env=ID, drops=1, seed=1, reference="specialist")
    assert played.per_drop["specialist"]["reward"][0] == pytest.approx(agent[0])


@pytest.mark.parametrize("fields", [{"num_aps": 1}, {"num_ues": 1}, {"max_ues_per_ap": 1}])
def test_it_is_finite_on_edge_cases(fields):
    env = gym.make(ID, scenario="small", load_mbps=100, **fields)
    policy, gain = (
        dmimo_gym.make_policy("specialist", env),
        dmimo_gym.draw_network(env.scenario, 0).gain,
    )
    for faulty in (gain, gain * (np.arange(gain.shape[1]) > 0), 0 * gain):
        observation, _ = env.reset(seed=0, options={"gain": faulty})
        for _ in range(8):
            action, _ = policy.predict(observation)
            observation, reward, *_ = env.step(action)
            assert action in env.action_space and np.isfinite(reward)


def test_training_learns_to_let_aps_sleep(dmimo):
    flags = f"--env {ID} --set num_aps=30 --set num_ues=4 --set episode_steps=20"
    run = dmimo(f"train specialist {flags} --steps 9600 --drops 2 --checkpoints 1 --json").json
    first, last = (point["reward"] for point in run["curve"])
    assert last > first + 10
    played = dmimo(f"compare {run['model']} --reference {run['model']} {flags} --drops 1 --json")
    assert played.json["results"][run["model"]]["awake_aps"] < 20
    dmimo(f"train generalist {flags}").assert_refused("cannot learn", "specialist")


def test_training_learns_to_choose_pilots(dmimo):
    flags = "--env DistMIMOPilots-v0 --scenario small --set pilot_length=3"
    run = dmimo(f"train specialist {flags} --steps 160 --drops 10 --checkpoints 1 --json").json
    first, last = (point["reward"] for point in run["curve"])
    assert last > first + 0.1


@pytest.mark.parametrize(("version", "words"), [("1", "damaged"), ("2", "version")])
def test_bad_weights_get_one_line(dmimo, version, words):
    metadata = {"format": weights.FORMAT, "format_version": version}
    save_file({"aps": np.zeros(3, np.float32)}, "bad.safetensors", metadata)
    dmimo(f"compare bad.safetensors --env {ID}").assert_refused("bad.safetensors", words)
