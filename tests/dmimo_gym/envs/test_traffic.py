import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from support import drops

import dmimo_gym
from dmimo_gym import InputError
from dmimo_gym.envs.mirror import Mirror

ID = "DistMIMOTraffic-v0"
SMALL = {"scenario": "small", "load_mbps": 10, "file_mbit": 0.5, "episode_steps": 12}


def queue_of(observation, file_mbit=0.5):
    return file_mbit * np.expm1(observation.reshape(8, -1)[:, 20].astype(float))


def arrivals(env, seed, action):
    """Return each step's new files, as whole numbers, under a constant action."""
    seen = [queue_of(env.reset(seed=seed)[0])]
    for _ in range(11):
        observation, *_, info = env.step(np.full(136, action))
        seen.append(queue_of(observation) - info["queue_mbit"])
    return np.round(np.array(seen) / 0.5, 3)


@given(
    seed=st.integers(0, 1000),
    wake_steps=st.integers(0, 3),
    price=st.sampled_from([0, 0.7]),
    share_on=st.sampled_from([0.05, 0.3, 0.9]),
    fields=st.sampled_from(
        [
            {},
            {"max_ues_per_ap": 1},
            {"decoding": "lsfd", "zero_forced_pilots": 2, "goal": "max-min"},
            {"load_mbps": [0, 30, 5, 5, 0, 1, 9, 20]},
        ]
    ),
)
def test_a_plain_loop_matches_the_step(seed, wake_steps, price, share_on, fields):
    keywords = {**SMALL, **fields, "wake_steps": wake_steps, "energy_price": price}
    env, rng = gym.make(ID, **keywords).unwrapped, np.random.default_rng(seed)
    observation, wait = env.reset(seed=seed)[0], [0] * 16
    queue, network = np.round(queue_of(observation) * 2) / 2, env.network
    for step in range(12):
        action = rng.uniform(share_on - 1, share_on, (8, 17))
        action[:, 16] = rng.uniform(-1.3, 1.3, 8)
        power = (action[:, 16].clip(-1, 1) + 1) / 2
        wanted, used = (action[:, :16] > 0).any(axis=0), np.zeros((16, 8), bool)
        for m in range(16):
            ues = [t for t in range(8) if action[t, m] > 0 and queue[t] > 0 and power[t] > 0]
            ues.sort(key=lambda t: -action[t, m])
            used[m, ues[: fields.get("max_ues_per_ap")]] = wait[m] == 0
        power = power * used.any(axis=0)
        se = network.evaluate(used, power).se
        queue = np.maximum(queue - 20 * se * 0.01, 0)
        delay_ms = 1000 * queue.sum() / np.full(8, keywords["load_mbps"]).sum()
        watts = 8 * 0.1 + power.sum() * 0.1 / 0.4 + wanted.sum() * (4 * 0.2 + 0.825)
        watts += 0.25 * 0.02 * (used @ se).sum()
        wait = [max(w - 1, 0) if on else wake_steps for w, on in zip(wait, wanted, strict=True)]

        observation, reward, terminated, truncated, info = env.step(action.ravel())
        assert (terminated, truncated) == (False, step == 11)
        np.testing.assert_allclose(info["queue_mbit"], queue, atol=1e-9)
        assert (info["delay_ms"], info["power_w"]) == pytest.approx((delay_ms, watts))
        assert reward == pytest.approx(-delay_ms - price * watts)
        assert info["ue_reward"].sum() == pytest.approx(reward)
        assert observation in env.observation_space
        rows = observation.reshape(8, -1)
        np.testing.assert_allclose(rows[:, 21:] * max(wake_steps, 1), [wait] * 8, atol=1e-6)
        files = (queue_of(observation) - queue) / 0.5
        np.testing.assert_allclose(files, files.round(), atol=1e-4)
        queue = queue + 0.5 * files.round()


@pytest.mark.parametrize("utilisation", [0.3, 0.6])
def test_one_queue_has_the_delay_of_queueing_theory(utilisation):
    (network,) = drops(1, "small", num_aps=1, num_ues=1)
    rate_mbps = 20 * network.evaluate(np.ones((1, 1)), np.ones(1)).se[0]
    keywords = {"load_mbps": utilisation * rate_mbps, "file_mbit": 0.03 * rate_mbps}
    env = gym.make_vec(ID, 64, networks=[network], episode_steps=1500, **keywords)
    env.reset(seed=0)
    delays_ms = [env.step(np.ones((64, 2)))[-1]["delay_ms"] for _ in range(1500)]
    # Pollaczek and Khinchine's mean work in M/D/1, for files of 30 ms. Slots save half a step.
    assert np.mean(delays_ms[100:]) == pytest.approx(30 / 2 / (1 - utilisation) - 5, rel=0.04)


def test_bits_that_arrive_are_served_or_queued():
    env = gym.make(ID, **SMALL)
    arrived_mbit = 0.5 * arrivals(env, 3, -1.0).sum(axis=0)  # nothing is served here
    observation, served_mbit = env.reset(seed=3)[0], 0.0
    policy = dmimo_gym.make_policy("strongest", env)
    for _ in range(12):
        before = queue_of(observation)
        observation, *_, info = env.step(policy.predict(observation)[0])
        served_mbit += np.minimum(0.2 * info["se"], before)
    assert served_mbit.sum() > 0 and info["queue_mbit"].sum() > 0
    np.testing.assert_allclose(served_mbit + info["queue_mbit"], arrived_mbit, atol=1e-5)


def test_arrivals_depend_on_the_seed_alone_and_a_mirror_does_not_foresee_them():
    env = gym.make(ID, **SMALL).unwrapped
    expected = arrivals(env, 5, 1.0)
    for other in ({}, {"wake_steps": 0}, {"report_error_db": 3}, {"networks": drops(2, "small")}):
        np.testing.assert_array_equal(arrivals(gym.make(ID, **SMALL, **other), 5, -1.0), expected)
    assert not np.array_equal(arrivals(env, 6, 1.0), expected)

    static = gym.make("DistMIMO-v0", scenario="small").reset(seed=5)[0]
    np.testing.assert_array_equal(env.reset(seed=5)[0].reshape(8, -1)[:, :20].ravel(), static)
    mirror = Mirror(env.task, 5)
    mirror.show(env)
    true, foreseen = (
        [one.step(np.ones(136))[1] for _ in range(8)] for one in (env, copy.deepcopy(mirror.env))
    )
    assert true[0] == foreseen[0] and true[1:] != foreseen[1:]


@pytest.mark.filterwarnings("error")
def test_the_vector_form_plays_what_the_scalar_one_does():
    check_env(gym.make(ID, **SMALL).unwrapped, skip_render_check=True)
    native, looped = (gym.make_vec(ID, 3, mode, **SMALL) for mode in ("vector_entry_point", "sync"))
    np.testing.assert_array_equal(native.reset(seed=2)[0], looped.reset(seed=2)[0])
    for actions in np.random.default_rng(0).uniform(-1, 0.3, (30, 3, 136)):
        np.testing.assert_equal(native.step(actions), looped.step(actions))


@pytest.mark.parametrize("networks", [None, "gains alone"])
def test_pictures_show_queues_and_sleeping_and_waking_aps(networks):
    (network,) = drops(1, "small")
    given = networks and [dmimo_gym.Network(network.gain, network.pilots, network.scenario)]
    env = gym.make(ID, **SMALL | {"load_mbps": 100}, networks=given, render_mode="rgb_array")
    env.reset(seed=0)

    def shows(colour):
        return (np.abs(env.render()[:540].astype(int) - colour).max(axis=2) < 8).any()

    orange, blue = (0xE6, 0x9F, 0), (0x56, 0xB4, 0xE9) if given else (154, 210, 242)
    env.step(-np.ones(136))
    assert shows(blue) and not shows(orange)
    env.step(np.ones(136))
    assert shows(orange)


def test_tables_show_the_figures_and_warn_of_growing_queues(dmimo, tmp_path):
    words = f"compare strongest --reference strongest --env {ID} --scenario small --drops 4"
    ran = dmimo(f"{words} --set episode_steps=90 --sweep load_mbps=3,60 --out sweep")
    header, *_ = ran.out.split("---")
    assert all(word in header for word in ("Delay", "Worst 10%", "(W)", "awake"))
    assert "QoS" not in header and "SE" not in header
    assert "At load_mbps=60: Warning: strongest has queues that are still growing" in ran.out
    assert f"\nWarning: strongest was not made for {ID}" in ran.out
    assert (tmp_path / "sweep/trade_off.png").exists()

    summary = dmimo_gym.load_results(tmp_path / "sweep/load_mbps=3").summary()["strongest"]
    env, worst_ms = gym.make(ID, scenario="small", episode_steps=90), []
    for drop in range(4):
        observation, _ = env.reset(seed=dmimo_gym.evaluation_seed(0, drop))
        action, _ = dmimo_gym.make_policy("strongest", env).predict(observation)
        queues = [env.step(action)[-1]["queue_mbit"] for _ in range(90)]
        worst_ms.append(1000 * np.mean(queues, axis=0).max() / 3)
    assert summary["worst_delay_ms"] == pytest.approx(np.mean(worst_ms))
    assert summary["reward"] == pytest.approx(-summary["delay_ms"] - summary["power_w"])
    assert summary["share_below_qos"] is None


@pytest.mark.parametrize(
    "name", ["load_mbps", "file_mbit", "step_s", "wake_steps", "energy_price", "episode_steps"]
)
@pytest.mark.parametrize("value", [-1, np.nan, np.inf, None, "3"])
def test_a_bad_setting_is_named(name, value):
    with pytest.raises(InputError, match=name):
        gym.make(ID, **{name: value})


@pytest.mark.parametrize("load", [0, [], [0] * 40, [1, 2], [1] * 39 + [-1], np.ones((2, 20))])
def test_a_bad_load_is_named(load):
    with pytest.raises(InputError, match="load_mbps"):
        gym.make(ID, load_mbps=load)
