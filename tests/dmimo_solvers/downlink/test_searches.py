import gymnasium as gym
import numpy as np
import pytest
from downlink_references import brute_force, lbfgs_sum_se
from hypothesis import given, settings
from hypothesis import strategies as st
from support import downlink_case, drops

import dmimo_gym
from dmimo_gym import InputError, Network
from dmimo_solvers import downlink

ID = "DistMIMODownlink-v0"
FIGURES = {"sum-se": "sum_se", "proportional-fair": "geometric_mean_se", "max-min": "min_se"}


@pytest.mark.parametrize("name", ["6a", "6e"])
@pytest.mark.parametrize(
    ("solve", "goal", "slack"),
    [
        *((downlink.search, goal, 1e-4) for goal in FIGURES),
        (downlink.wmmse, "sum-se", 1e-4),
        (downlink.apg, "sum-se", 1e-4),
        (downlink.apg, "proportional-fair", 1e-4),
        (downlink.apg, "max-min", 5e-3),
    ],
)
def test_no_published_solver_does_better(name, solve, goal, slack):
    network, case = downlink_case(name)
    network = network.replace(scenario=network.scenario.replace(goal=goal))
    utility = solve(network, fixed_association=case["association"]).outcome.utility
    best = max(one[FIGURES[goal]] for by, one in case["solutions"].items() if "signed" not in by)
    assert 2 * utility / (1 if goal == "sum-se" else len(network.pilots)) >= best * (1 - slack)


def test_it_is_level_with_scipy_under_zero_forcing():
    (network,) = drops(1, "small", zero_forced_pilots=2, link_penalty=0, min_se=0)
    theirs = network.evaluate_downlink(lbfgs_sum_se(network)).sum_se
    assert downlink.search(network).outcome.sum_se == pytest.approx(theirs, rel=5e-4)


@pytest.mark.parametrize(
    "fields",
    [
        {"link_penalty": 0.1, "min_se": 0.33},
        {"goal": "max-min", "link_penalty": 0.05},
        {"goal": "proportional-fair", "max_ues_per_ap": 1},
        {"goal": "energy-efficiency"},
    ],
    ids=str,
)
def test_it_reaches_brute_force_over_the_links(fields):
    (network,) = drops(1, num_aps=3, num_ues=2, pilot_length=1, area_side_m=300, **fields)
    best = brute_force(network)
    for found in (downlink.search(network), downlink.search_deep(network, restarts=5)):
        assert found.feasible and found.outcome.objective == pytest.approx(best, rel=2e-3)


@settings(max_examples=15)
@given(
    st.integers(1, 9),
    st.integers(1, 6),
    st.sampled_from([*FIGURES, "energy-efficiency", np.min]),
    st.sampled_from([0, 0.001, 0.1]),
    st.integers(0, 999),
)
def test_it_meets_any_qos_that_the_exact_optimum_meets(num_aps, num_ues, goal, price, seed):
    rng, sizes = np.random.default_rng(seed), {"num_aps": num_aps, "num_ues": num_ues}
    cap = -(-num_ues // num_aps) + 1 if seed % 2 else None
    scenario = dmimo_gym.load_scenario("small", **sizes, pilot_length=2, max_ues_per_ap=cap)
    drawn = dmimo_gym.draw_network(scenario, rng)
    gain = drawn.gain * (rng.random(drawn.gain.shape) < 0.8)
    se = downlink.max_min(Network(gain, drawn.pilots, scenario)).outcome.se
    least = 0.98 * se.min(where=gain.any(axis=0), initial=9)
    scenario = scenario.replace(min_se=least, goal=goal, link_penalty=price, qos_penalty=seed % 3)
    found = downlink.search(Network(gain, drawn.pilots, scenario))
    assert found.outcome.qos_met[gain.any(axis=0)].all()
    assert not found.shares[gain == 0].any()


def test_a_users_goal_is_climbed():
    (network,) = drops(1, "small", goal="proportional-fair", link_penalty=0)
    own = network.scenario.replace(goal=lambda se: np.log(se + 1e-12).sum())
    found = downlink.search(network.replace(scenario=own)).outcome.se
    np.testing.assert_allclose(found, downlink.search(network).outcome.se, rtol=0.01)


def test_a_network_with_no_gain_gets_no_link():
    (drawn,) = drops(1, "small")
    silent = Network(0 * drawn.gain, drawn.pilots, drawn.scenario)
    for solve in (downlink.search, downlink.wmmse, downlink.apg, downlink.max_min):
        assert solve(silent).outcome.num_links == 0


def test_a_start_is_never_lost_and_bad_arguments_are_named():
    (network,) = drops(1, "small", max_ues_per_ap=2)
    deep = downlink.search_deep(network, restarts=5)
    assert downlink.search(network, start=deep.shares).outcome.reward >= deep.outcome.reward
    for options, message in [
        ({"start": np.full((16, 8), 0.5)}, "start: AP 0 .* over its budget"),
        ({"start": np.zeros((2, 16, 8))}, "not a batch"),
        ({"fixed_association": np.ones((16, 8))}, "max_ues_per_ap is 2"),
        ({"fixed_association": np.ones((8, 16))}, "fixed_association has shape"),
        ({"restarts": -1}, "restarts"),
    ]:
        with pytest.raises(InputError, match=message):
            downlink.search_deep(network, **options)


def test_qos_that_binds_survives_the_environments_float32():
    env = gym.make(ID, scenario="small", min_se=0.95)
    observation, _ = env.reset(seed=1)
    info = env.step(dmimo_gym.make_policy("search", env).predict(observation)[0])[4]
    assert 0.95 <= info["se"].min() < 0.952


def test_the_commands_take_the_downlink(dmimo, tmp_path):
    task = f"--env {ID} --scenario small --drops 3"
    results = dmimo(f"compare {task} --json --out plain").json
    assert results["reference"] == "wmmse" and (tmp_path / "plain" / "first_network.png").exists()
    rewards = {name: row["reward"] for name, row in results["results"].items()}
    assert rewards["search"] == max(rewards.values()) > rewards["dcc"] > rewards["full-power"]
    assert dmimo_gym.load_results("plain").to_dict()["results"].keys() == rewards.keys()
    assert dmimo(f"compare dcc {task} --sweep ap_power_mw=1,200").status == 0
    dmimo(f"compare fp {task}").assert_refused("fp", "no downlink form")
    dmimo("compare apg --drops 1").assert_refused("apg", "no uplink form")


def test_on_imperfect_reports_the_robust_search_earns_more():
    scored = dmimo_gym.compare(
        ["search-robust"], env=ID, scenario="reports", reference="search", drops=3
    )
    assert (scored.per_drop["search-robust"]["reward"] > scored.per_drop["search"]["reward"]).all()
