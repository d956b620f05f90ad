import gymnasium as gym
import numpy as np
import pytest
from support import drops

import dmimo_gym
from dmimo_gym import InputError
from dmimo_gym.envs.ids import BUSY
from dmimo_solvers.traffic.command import climb_ladders

ID = "DistMIMOTraffic-v0"
NAMES = ["max-weight", "sleep-static", "sleep-on-demand"]
SMALL = {"scenario": "small", "load_mbps": 10, "file_mbit": 0.5, "episode_steps": 25}


def play(env, policy, seed, with_state=True, options=None):
    observation, state, infos = env.reset(seed=seed, options=options)[0], None, []
    for step in range(env.unwrapped.task.steps):
        given = (state, np.array([step == 0])) if with_state else ()
        action, state = policy.predict(observation, *given)
        assert action in env.action_space
        observation, reward, _, _, info = env.step(action)
        infos.append(
            {**info, "reward": reward, "wait": observation[-env.unwrapped.scenario.num_aps :]}
        )
    return {key: np.array([info[key] for info in infos]) for key in infos[0]}


def test_max_weight_is_near_the_best_of_a_grid_for_its_objective():
    columns = np.array(np.unpackbits(np.arange(8, dtype=np.uint8)[:, None], axis=1)[:, 5:], bool)
    links = np.array([np.c_[one, other] for one in columns for other in columns])
    levels = np.r_[0, np.logspace(-2, 0, 12)]
    powers = np.array([[one, other] for one in levels for other in levels])
    shares = []
    for seed, network in enumerate(drops(12, "small", num_aps=3, num_ues=2, pilot_length=1)):
        env = gym.make(ID, networks=[network], load_mbps=[1000, 3000], file_mbit=1)
        rows = env.reset(seed=seed)[0].reshape(2, -1)
        queue = np.expm1(rows[:, 4])  # too long to empty, so this is the weighted sum rate
        policy = dmimo_gym.make_policy("max-weight", env, queue_exponent=1)
        best = (network.evaluate(links[:, None], powers).se @ queue).max()
        shares.append(env.step(policy.predict(rows.ravel())[0])[-1]["se"] @ queue / best)
    assert np.mean(shares) > 0.97


def test_each_baseline_beats_the_simpler_one():
    busy = BUSY | {"episode_steps": 20}
    played = dmimo_gym.compare(["max-weight"], env=ID, drops=2, reference="strongest", **busy)
    assert played.summary()["max-weight"]["difference_percent"] > 10
    quick = [f"{name}[serving=quick]" for name in NAMES]
    played = dmimo_gym.compare(quick, env=ID, drops=4, reference=quick[1])
    awake, static, on_demand = (played.summary()[name]["reward"] for name in quick)
    assert awake < 1.5 * static and static < on_demand


def test_on_demand_holds_an_ap_for_the_idle_time_after_a_queue_has_emptied():
    env = gym.make(ID, **SMALL | {"load_mbps": [8] + [0] * 7, "episode_steps": 120}, wake_steps=0)
    options = {"coverage_worth": 0, "aps_per_ue": 2, "least_gain": 0, "idle_steps": 3}
    played = play(env, dmimo_gym.make_policy("sleep-on-demand", env, **options), 0)
    recently = np.convolve(played["se"][:, 0] > 0, np.ones(4))[:120] > 0
    assert 10 < recently.sum() < 110
    np.testing.assert_array_equal(played["awake_aps"], np.where(recently, 2, 0))


def test_a_policy_plays_the_same_without_its_state_and_in_a_batch():
    env, vector = gym.make(ID, **SMALL), gym.make_vec(ID, 2, **SMALL)
    name = "sleep-on-demand[idle_steps=4,serving=quick]"
    policy = dmimo_gym.make_policy(name, env)
    expected = [play(env, policy, seed)["reward"] for seed in (0, 1)]
    for seed in (1, 1, 0):
        np.testing.assert_array_equal(play(env, policy, seed, False)["reward"], expected[seed])
    policy, observations = dmimo_gym.make_policy(name, vector), vector.reset(seed=0)[0]
    for rewards in np.transpose(expected):
        observations, earned, *_ = vector.step(policy.predict(observations)[0])
        np.testing.assert_array_equal(earned, rewards)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    "fields",
    [
        {"num_aps": 1},
        {"num_ues": 1},
        {"max_ues_per_ap": 1, "load_mbps": 1e4},
        {"decoding": "lsfd", "zero_forced_pilots": 2},
        {"reported_aps": 2, "report_error_db": 3},
        {"energy_price": 1e6, "file_mbit": 1e-6},
    ],
)
def test_they_serve_in_edge_cases(name, fields):
    env = gym.make(ID, **SMALL | {"episode_steps": 6, "load_mbps": 50} | fields)
    policy = dmimo_gym.make_policy(name, env)
    assert play(env, policy, 0)["sum_se"].max() > 0
    gain = env.unwrapped.true_network.gain
    for faulty in (gain * (np.arange(gain.shape[1]) > 0), 0 * gain):
        assert np.isfinite(play(env, policy, 0, options={"gain": faulty})["reward"]).all()


def test_tuning_climbs_to_the_top_and_prints_a_policy(dmimo):
    ladders = {"a": range(10), "b": range(10)}
    top = climb_ladders(lambda a, b: -((a - 7) ** 2) - (b - a) ** 2 / 4, {"a": 0, "b": 9}, ladders)
    assert top == {"a": 7, "b": 7}
    flags = "--scenario small --set episode_steps=10"
    tuned = dmimo(f"tune sleep-static {flags} --drops 2").out.strip()
    words = f"compare {tuned} --reference sleep-static --env {ID} {flags} --drops 1 --json"
    (warning,) = (text for text in dmimo(words).json["warnings"] if "tuned" in text)
    assert warning.startswith("sleep-static was tuned for another task")


def test_they_refuse_other_tasks_and_bad_options(dmimo):
    for name in NAMES:
        dmimo(f"compare {name}").assert_refused(name, ID)
    dmimo("tune search").assert_refused("sleep-on-demand")
    for option, value in (("idle_steps", -1), ("least_gain", np.nan), ("worth", 1), ("serving", 1)):
        with pytest.raises(InputError, match=option):
            dmimo_gym.make_policy("sleep-on-demand", gym.make(ID), **{option: value})


def test_max_weight_with_one_round_leaves_longer_queues():
    task = {"env": "DistMIMOTraffic-v0", "load_mbps": 15, "file_mbit": 0.5, "episode_steps": 20}
    quick = "max-weight[rounds=1]"
    results = dmimo_gym.compare(quick, reference="max-weight", drops=1, **task).summary()
    assert results[quick]["delay_ms"] > results["max-weight"]["delay_ms"]
