import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st

import dmimo_gym
from dmimo_gym import InputError, Network, Scenario

TURNS = "DistMIMOTurns-v0"
KEEP = np.zeros(17, np.float32)


def spread(se):
    return -float(np.ptp(se))


@st.composite
def networks(draw):
    """Any receiver, goal and cap, with absent links and UEs that no AP hears."""
    num_aps, num_ues = draw(st.sampled_from([1, 3, 12, 24])), draw(st.integers(1, 7))
    goals = ["sum-se", "proportional-fair", "max-min", "energy-efficiency", spread]
    scenario = Scenario(
        num_aps=num_aps,
        num_ues=num_ues,
        pilot_length=3,
        area_side_m=draw(st.sampled_from([50, 400, 3000])),
        decoding=draw(st.sampled_from(["equal", "lsfd"])),
        zero_forced_pilots=draw(st.integers(0, 2)),
        goal=draw(st.sampled_from(goals)),
        max_ues_per_ap=draw(st.sampled_from([None, -(-num_ues // num_aps), num_ues])),
        min_se=draw(st.sampled_from([0, 0.2, 1])),
    )
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    drawn = dmimo_gym.draw_network(scenario, rng)
    present = rng.random(drawn.gain.shape) < draw(st.sampled_from([1, 0.7, 0.1]))
    return Network(drawn.gain * present, drawn.pilots, scenario)


def standing(env):
    """Return the association and the powers after the turns so far."""
    return env.unwrapped._simulator.last_decision(0)[:2]


@settings(max_examples=120)
@given(networks(), st.sampled_from(["box", "discrete"]))
def test_the_rewards_add_up_to_what_the_flat_environment_pays(network, actions):
    env = gym.make(TURNS, networks=[network], rounds=2, actions=actions)
    flat = gym.make("DistMIMO-v0", networks=[network])
    earned, num_ues = env.reset(seed=0)[1]["start_reward"], network.scenario.num_ues
    env.action_space.seed(0)
    for turn in range(2 * num_ues):
        before = standing(env)
        assert earned == pytest.approx(network.evaluate(*before).reward, abs=1e-8)
        observation, reward, terminated, truncated, info = env.step(env.action_space.sample())
        earned += reward
        assert observation in env.observation_space
        assert (terminated, truncated) == (turn == 2 * num_ues - 1, False)
        for old, new in zip(before, standing(env), strict=True):
            assert not np.delete(old != new, turn % num_ues, axis=-1).any()
    flat.reset()
    action = flat.unwrapped.layout.encode_action(info["association"], info["power"])
    _, paid, _, _, usual = flat.step(action)
    assert earned == pytest.approx(paid, abs=1e-8)
    for key, value in usual.items():
        np.testing.assert_allclose(info[key], value)


def test_a_seed_draws_the_flat_environments_networks_and_starts_from_the_rule():
    env, flat = gym.make(TURNS, rounds=1), gym.make("DistMIMO-v0")
    rule = dmimo_gym.make_policy("graph-untrained", flat)
    for seed in (3, None):
        start = env.reset(seed=seed)[1]["start_reward"]
        action, _ = rule.predict(flat.reset(seed=seed)[0])
        np.testing.assert_array_equal(env.unwrapped.network.gain, flat.unwrapped.network.gain)
        assert start == pytest.approx(flat.step(action)[1], abs=1e-4)
        assert [env.step(KEEP + 0.09 * (np.arange(17) < 16))[1] for _ in range(40)] == (
            pytest.approx([0] * 40, abs=1e-12)
        )
    with pytest.raises(ResetNeeded):
        env.step(KEEP)


def test_a_discrete_choice_switches_one_link_and_steps_the_power():
    env = gym.make(TURNS, actions="discrete")
    for choice, links, step_db in ((0, 10, 0), (3 * 2 + 1, 9, -2), (3 * 16 + 2, 11, 2)):
        env.reset(seed=0)
        power = standing(env)[1][0]
        env.step(choice)
        assert standing(env)[0][:, 0].sum() == links
        assert standing(env)[1][0] == pytest.approx(min(1, power * 10 ** (step_db / 10)), rel=1e-5)


@pytest.mark.parametrize("decoding", ["equal", "lsfd"])
def test_the_view_holds_what_its_docstring_says(decoding):
    """Each quantity is measured by changing the decision a little, in `Network.evaluate`."""
    env = gym.make(TURNS, num_aps=30, num_ues=12, decoding=decoding, min_se=1.3)
    observation, _ = env.reset(seed=1)
    for _ in range(5):
        observation = env.step(KEEP)[0]
    network, (links, power), ue = env.unwrapped.network, standing(env), 5
    sinr = network.evaluate(links, power).sinr

    def level(ratio, scale_db):
        return np.tanh(10 * np.log10(ratio) / scale_db)

    nudged = network.evaluate(links, power * np.exp(-1e-6 * (np.arange(12) == ue))).sinr
    slopes = np.log(sinr / nudged) / 1e-6
    caused, others = -np.delete(slopes, ue), np.delete(sinr, ue)
    benefit, harms = slopes[ue] * sinr[ue] / (1 + sinr[ue]), caused * others / (1 + others)
    least = network.scenario.min_sinr
    below = others < least
    assert 0 < below.sum() < 11
    expected = [
        1 + 2 * level(power[ue], 20),
        level(sinr[ue], 15),
        *(level(benefit / harms.sum(), scale_db) for scale_db in (3, 12)),
        level(slopes[ue] / caused.sum(), 6),
        *((1 - level(sinr[ue] / least, scale_db)) / 2 for scale_db in (1, 4)),
        harms[below].sum() / (harms[below].sum() + benefit / 10),
        1 / (1 + ((others / least - 1) / caused)[~below].min()),
        level(sinr[ue] / others.min(), 6),
        np.sqrt(caused[others.argmin()]),
        1 - 2 * 5 / 36,
    ]
    np.testing.assert_allclose(observation[64:], expected, atol=1e-4)

    helps, _, on, alone = observation[:64].reshape(4, 16)
    for link, ap in enumerate(env.unwrapped.game.choices.aps[0, ue]):
        both = np.stack([links, links])
        both[:, ap, ue] = False, True
        without, with_it = network.evaluate(both, power).sinr[:, ue]
        assert (helps[link] > 0, on[link] > 0) == (with_it > without, links[ap, ue])
        assert (alone[link] > 0) == (not both[0, ap].any())


@pytest.mark.parametrize("decoding", ["equal", "lsfd"])
def test_under_reports_the_view_and_the_start_are_the_reported_networks_but_not_the_pay(decoding):
    exact = {"scenario": "small", "decoding": decoding}
    reports = {**exact, "report_error_db": 3, "reported_aps": 8}
    actions = np.random.default_rng(0).uniform(-1, 1, (24, 17))

    def played(env, **reset):
        first, info = env.reset(**reset)
        views, rewards, *_, infos = zip(*map(env.step, actions), strict=True)
        return [first, *views], info["start_reward"] + sum(rewards), infos[-1]

    flat = gym.make("DistMIMO-v0", **reports)
    shown = flat.unwrapped.layout.decode_observation(flat.reset(seed=0)[0])
    views, earned, last = played(gym.make(TURNS, **reports), seed=0)
    options = {"gain": shown.gain, "pilots": shown.pilots}
    np.testing.assert_allclose(views, played(gym.make(TURNS, **exact), options=options)[0])
    action = flat.unwrapped.layout.encode_action(last["association"], last["power"])
    assert earned == pytest.approx(flat.step(action)[1])


@pytest.mark.parametrize("actions", ["box", "discrete"])
def test_it_passes_both_checkers(actions):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    env = gym.make(TURNS, scenario="small", actions=actions).unwrapped
    check_env(env, skip_render_check=True)
    check_for_sb3(env)


def test_a_picture_shows_the_decision_as_it_stands():
    env = gym.make(TURNS, scenario="small", render_mode="rgb_array")
    env.reset(seed=0)
    start = env.render()
    env.step(KEEP - 1)
    assert (env.render() != start).any()


def test_bad_input_is_named():
    for keywords, words in (
        ({"rounds": 0}, "rounds must be a whole number"),
        ({"rounds": 1.5}, "rounds must be a whole number"),
        ({"actions": "Discrete"}, "did you mean 'discrete'"),
        ({"round": 2}, "did you mean 'rounds'"),
    ):
        with pytest.raises(InputError, match=words):
            gym.make(TURNS, **keywords)
    for actions, action, words in (
        ("box", KEEP * np.nan, "NaN"),
        ("box", 3, "16 links and a power"),
        ("discrete", KEEP, "one choice"),
        ("discrete", 51, "below 51"),
        ("discrete", np.nan, "NaN"),
    ):
        env = gym.make(TURNS, scenario="small", actions=actions).unwrapped
        env.reset()
        with pytest.raises(InputError, match=words):
            env.step(action)
    with pytest.raises(InputError, match=r"scored, on DistMIMO-v0"):
        dmimo_gym.compare(["dcc"], env=TURNS)
