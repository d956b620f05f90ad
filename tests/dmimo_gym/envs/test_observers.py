"""Imperfect reports: what they show, what they leave unchanged, and that nothing shows more."""

import copy
import gc
import pickle
import types

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import drops, named

import dmimo_gym
import dmimo_solvers
from dmimo_gym import InputError, compare, draw_network, evaluation_seed, load_scenario

REPORTS = {"report_error_db": 3, "reported_aps": 5}
EXACT, SMALL = load_scenario("small"), load_scenario("small", **REPORTS)
MOBILE = {"env": "DistMIMOMobile-v0", "episode_steps": 3}
TRAFFIC = {"env": "DistMIMOTraffic-v0", "episode_steps": 3, "load_mbps": 100}
DRAWN, GIVEN = [{}, {"env": "DistMIMOPilots-v0"}, MOBILE, TRAFFIC], {"networks": drops(3, SMALL)}
TASKS = [*DRAWN, GIVEN, TRAFFIC | GIVEN]


def make(task, scenario=SMALL):
    keywords = {name: value for name, value in task.items() if name != "env"}
    return gym.make(task.get("env", "DistMIMO-v0"), scenario=scenario, **keywords).unwrapped


def test_errors_are_normal_in_db_and_independent_between_links_and_steps():
    env = gym.make("DistMIMOMobile-v0", report_error_db=3, speed_mps=0).unwrapped
    env.reset(seed=0)
    errors_db = []
    for _ in range(3):
        errors_db.append(10 * np.log10(env.network.gain / env.true_network.gain))
        env.step(np.ones(env.action_space.shape))
    errors_db = np.array(errors_db)
    assert stats.kstest(errors_db.ravel(), "norm", (0, 3)).pvalue > 0.01
    for axis in range(3):
        assert abs(np.mean(errors_db * np.roll(errors_db, 1, axis))) < 0.04 * 9


@given(st.integers(0, 2**32), st.integers(1, 20), st.sampled_from([0.0, 3.0]))
def test_a_report_keeps_the_highest_snrs_after_the_error(seed, count, error_db):
    whole, cut = (
        make({}, EXACT.replace(report_error_db=error_db, reported_aps=n)) for n in (None, count)
    )
    whole.reset(seed=seed)
    observation, _ = cut.reset(seed=seed)
    expected = np.zeros((16, 8))
    for ue, gains in enumerate(whole.network.gain.T):
        highest = sorted(range(16), key=lambda ap: -gains[ap])[:count]
        expected[highest, ue] = gains[highest]
    np.testing.assert_allclose(cut.network.gain, expected, 1e-4)
    np.testing.assert_allclose(cut.layout.decode_observation(observation).gain, expected, 1e-4)


def test_equal_gains_do_not_lengthen_a_report():
    env = make({}, EXACT.replace(reported_aps=5))
    env.reset(options={"gain": np.full((16, 8), 1e-9)})
    assert np.count_nonzero(env.network.gain, axis=0).tolist() == [5] * 8


@pytest.mark.parametrize("task", TASKS)
def test_a_seed_has_the_same_networks_arrivals_and_rewards_under_any_reports(task):
    exact, reports, switching = make(task, EXACT), make(task), make(task)
    action = np.random.default_rng(0).uniform(-0.5, 1, exact.action_space.shape)
    for episode, seed in enumerate([4, None, None, None]):
        switching.scenario = (EXACT, SMALL)[episode % 2]
        seen = [env.reset(seed=seed)[0] for env in (exact, reports, switching)]
        assert not np.array_equal(seen[0], seen[1])
        assert np.array_equal(seen[0], seen[2]) == (episode % 2 == 0)
        for _ in range(exact.task.steps):
            right = exact.step(action)[1:]
            for env in (reports, switching):
                np.testing.assert_equal(env.step(action)[1:], right)
                np.testing.assert_array_equal(env.true_network.gain, exact.network.gain)


@pytest.mark.parametrize("kind", ["", "Mobile", "Traffic", "Turns"])
def test_a_batch_shows_the_reports_of_scalar_environments(kind):
    env_id = f"DistMIMO{kind}-v0"
    batch = gym.make_vec(env_id, 3, scenario=SMALL)
    actions = np.ones(batch.action_space.shape)
    first, second = batch.reset(seed=7)[0], batch.step(actions)[0]
    for index in range(3):
        env = make({"env": env_id})
        np.testing.assert_array_equal(env.reset(seed=7 + index)[0], first[index])
        np.testing.assert_array_equal(env.step(actions[index])[0], second[index])
        np.testing.assert_array_equal(env.network.gain, batch.networks[index].gain)
        np.testing.assert_array_equal(env.true_network.gain, batch.true_networks[index].gain)


def test_the_reports_break_an_actions_ties():
    env = make({}, SMALL.replace(report_error_db=10))
    env.reset(seed=0)
    strongest = env.network.gain == env.network.gain.max(axis=0)
    assert (strongest.argmax(axis=0) != env.true_network.gain.argmax(axis=0)).any()
    reward = env.step(env.layout.encode_action(np.zeros((16, 8)), np.ones(8)))[1]
    assert reward == pytest.approx(env.true_network.evaluate(strongest, np.ones(8)).reward)


def test_wrappers_and_pettingzoo_show_the_reports():
    observation, _ = (env := make({})).reset(seed=1)
    agents = dmimo_gym.parallel_env(scenario=SMALL)
    agents.reset(seed=1)
    np.testing.assert_array_equal(agents.state(), observation)
    np.testing.assert_array_equal(agents.network.gain, env.network.gain)
    snr_db = dmimo_gym.DictSpaces(make({})).reset(seed=1)[0]["snr_db"]
    np.testing.assert_array_equal(snr_db > -200, env.network.gain > 0)


def reachable_numbers(*roots):
    """Every real number in an array that references lead to, short of modules and classes."""
    seen, waiting, found = {}, list(roots), [np.zeros(0)]
    while waiting:
        one = waiting.pop()
        if id(one) in seen or isinstance(one, type | types.ModuleType):
            continue
        seen[id(one)] = one
        if isinstance(one, np.ndarray):
            waiting += [one.base, *(one.ravel() if one.dtype == object else ())]
            found += [one.ravel().astype(float)] if one.dtype.kind == "f" else []
        elif isinstance(one, types.FunctionType):
            waiting += [one.__closure__, one.__defaults__]
        else:
            waiting += gc.get_referents(one)
    return np.concatenate(found)


def secrets(task, scenario, count):
    """The true gains and positions of a comparison's episodes."""
    networks = list(task.get("networks", []))
    env = make({k: v for k, v in task.items() if k != "networks"}, scenario)
    for drop in range(0 if networks else count):
        env.reset(seed=evaluation_seed(0, drop))
        for _ in range(env.task.steps):
            networks.append(env.true_network)
            env.step(np.ones(env.action_space.shape))
    gains = np.ravel([network.gain for network in networks])
    # Within 10 m the gain is one constant, which any other network may have too.
    gains = gains[gains < 0.99 * gains.max()]
    places_m = [np.r_[one.ap_positions_m, one.ue_positions_m] for one in networks]
    return np.concatenate([gains, gains * scenario.data_snr, np.ravel(places_m)])


@pytest.mark.parametrize("scenario", [SMALL, EXACT], ids=["reports", "exact"])
@pytest.mark.parametrize("task", TASKS)
def test_no_true_gain_or_position_is_within_a_policys_reach(task, scenario):
    class Searcher:
        def __init__(self, env):
            self.env = env
            self.look()

        def look(self, *more):
            env = self.env
            shown = env.network, env.true_network, copy.deepcopy(env), env.spec
            found.append(reachable_numbers(env, pickle.loads(pickle.dumps(env)), *shown, *more))

        def predict(self, observation, **keywords):
            self.look(observation, keywords)
            action = np.ones(self.env.action_space.shape)
            self.look(self.env.step(action))
            return action, None

        def cannot_play(self, task):
            self.look(task)

        def task_notes(self, task):
            self.look(task)
            return []

    found, rows = [], {"mine": named(Searcher)}
    played = compare(rows, scenario=scenario, drops=2, reference="mine", progress=False, **task)
    assert not played.errors
    leaked = np.isin(secrets(task, scenario, 2), np.concatenate(found)).any()
    assert leaked == (scenario is EXACT)  # where they are on show, this walk does find them


def test_a_partner_is_not_shown_the_given_networks():
    def partner(env):
        held.append(env)
        return dmimo_gym.make_policy("dcc", env)

    held, task = [], GIVEN
    env = dmimo_gym.PowerOnly(make(task), links=named(partner))
    env.reset(seed=0)
    env.step(np.ones(8))
    assert held and not np.isin(secrets(task, SMALL, 3), reachable_numbers(held)).any()


@pytest.mark.parametrize("task", DRAWN)
def test_every_policy_and_its_mirror_see_the_reports_of_the_seed(task):
    def factory(env):
        def policy(observation):
            seen.append(env.network.gain)
            np.testing.assert_array_equal(seen[-1], env.layout.decode_observation(observation).gain)
            return env.np_random.uniform(-1, 1, env.action_space.shape)

        return policy

    seen, right, env = [], [], make(task)
    rows = dict.fromkeys(["one", "two"], named(factory))
    assert not compare(
        rows, scenario=SMALL, drops=1, reference="one", progress=False, **task
    ).errors
    env.reset(seed=evaluation_seed(0, 0))
    for _ in range(env.task.steps):
        right.append(env.network.gain)
        env.step(np.ones(env.action_space.shape))
    assert {gain.tobytes() for gain in seen} == {gain.tobytes() for gain in right}


def test_a_comparison_pays_on_the_true_gains_and_names_those_who_trust_the_reports():
    names = ["full-power", "random", "dcc", "search", "search-robust", "generalist", "specialist"]
    played = compare(names, scenario=SMALL, drops=2, progress=False)
    trusting = [text.split()[0] for text in played.warnings if "takes the reports" in text]
    assert trusting == ["dcc", "search", "generalist"]
    assert "reports of 5 APs, 3 dB of report error" in " ".join(str(played).split())
    env = make({})
    for drop, reward in enumerate(played.per_drop["dcc"]["reward"]):
        env.reset(seed=(seed := evaluation_seed(0, drop)))
        rule = dmimo_solvers.dcc(env.network)
        paid = draw_network(EXACT, seed).evaluate(rule.association, rule.power)
        assert reward == pytest.approx(paid.reward, rel=1e-4)


@pytest.mark.parametrize("task", [{}, MOBILE])
def test_a_model_behind_wrappers_earns_what_it_does_in_them(task):
    def wrap(env):
        return gym.wrappers.TransformObservation(
            env, lambda o: np.float32(np.log1p(1e12 * env.unwrapped.network.gain.T)), space
        )

    def model(seen):
        return np.c_[np.sign(seen - 1), np.ones(8)].ravel()

    space = gym.spaces.Box(0, 100, (8, 16))
    rows = {"mine": dmimo_gym.Wrapped(model, wrap)}
    played = compare(rows, scenario=SMALL, drops=1, reference="mine", progress=False, **task)
    env, rewards = wrap(make(task)), []
    seen, _ = env.reset(seed=evaluation_seed(0, 0))
    for _ in range(env.unwrapped.task.steps):
        seen, reward, *_ = env.step(model(seen))
        rewards.append(reward)
    assert played.per_drop["mine"]["reward"] == pytest.approx([np.mean(rewards)])
    assert any("worked out on the reports" in text for text in played.warnings) == bool(task)


def test_pictures_show_the_true_network():
    pictures = []
    for scenario in (EXACT, SMALL):
        env = make({"render_mode": "rgb_array"}, scenario)
        env.reset(seed=0)
        env.step(np.ones(env.action_space.shape))
        pictures.append(env.render())
    np.testing.assert_array_equal(*pictures)


def test_solve_draws_reports_from_the_file_and_scores_on_the_file(dmimo):
    (network,) = drops(1, SMALL, min_se=1)
    dmimo_gym.save_networks("two.npz", [network, network])
    words = "solve two.npz --json --policy fractional"
    first, other = dmimo(words).json, dmimo(words, "--seed", 1, "--set", "min_se=0").json
    powers = [drop["power_mw"] for document in (first, other) for drop in document["drops"]]
    assert len(set(map(tuple, powers))) == 4
    assert any("count as the true ones" in warning for warning in first["warnings"])
    for drop in first["drops"]:
        paid = network.evaluate(drop["association"], np.divide(drop["power_mw"], 100))
        assert drop["reward"] == pytest.approx(paid.reward)
        assert "--set report_error_db=0 --set reported_aps=none" in drop["advice"][0]


def test_the_fields_are_stored_only_when_they_are_set(tmp_path):
    assert EXACT.to_dict().keys() == SMALL.to_dict().keys() - REPORTS.keys()
    assert load_scenario(SMALL.to_dict()) == SMALL
    assert EXACT.changes_from(SMALL) == {"report_error_db": 0, "reported_aps": None}
    assert SMALL.changes_from(EXACT) == REPORTS
    (tmp_path / "s.toml").write_text('base = "reports"\nreported_aps = "none"')
    assert load_scenario(tmp_path / "s.toml") == dmimo_gym.Scenario(report_error_db=3)
    old = copy.copy(EXACT)  # as an earlier release pickled it
    for name in (*REPORTS, "exact_reports"):
        vars(old).pop(name, None)
    old = pickle.loads(pickle.dumps(old))
    assert old == EXACT and old.exact_reports and old.replace(**REPORTS) == SMALL


@pytest.mark.parametrize("value", [-1, np.nan, np.inf, "3", True, [3]])
@pytest.mark.parametrize("field", REPORTS)
def test_a_bad_setting_is_named(field, value):
    with pytest.raises(InputError, match=f"{field} must be a"):
        gym.make("DistMIMO-v0", **{field: value})


def test_the_command_names_a_bad_setting(dmimo):
    for setting in ("reported_aps=0", "reported_aps=2.5", "report_error_db=none"):
        dmimo(f"compare dcc --set {setting}").assert_refused(setting.partition("=")[0])
