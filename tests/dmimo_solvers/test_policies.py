import gymnasium as gym
import numpy as np
import pytest

import dmimo_gym
import dmimo_solvers
from dmimo_gym import InputError, make_policy

# Power factors here span six decades and more, where an action's float32 steps are coarse.
DENSE = {"scenario": "small", "propagation": "urban-microcell", "area_side_m": 600}
TASKS = [
    {},
    {"decoding": "lsfd", "zero_forced_pilots": 2},
    {"decoding": "lsfd", "goal": "energy-efficiency"},
    {"decoding": "lsfd", "goal": "max-min", "max_ues_per_ap": 2},
]


def played(name, seed=0, env_id="DistMIMO-v0", options=None, **fields):
    """Return the drop, and the reward and the info of the policy's step on it."""
    env = gym.make(env_id, **fields)
    observation, _ = env.reset(seed=seed)
    network = env.unwrapped.network
    action, _ = make_policy(name, env, **options or {}).predict(observation)
    _, reward, _, _, info = env.step(action)
    return network, reward, info


@pytest.mark.parametrize("task", TASKS, ids=str)
@pytest.mark.parametrize("name", ["fp", "fp-power", "wmmse", "max-min", "dcc", "search"])
def test_a_policy_earns_what_its_solver_does_and_keeps_its_qos(name, task):
    for seed in range(3):
        network, reward, info = played(name, seed, **DENSE, **task)
        solution = getattr(dmimo_solvers, name.replace("-", "_"))(network)
        assert reward == pytest.approx(solution.outcome.reward, rel=5e-3)
        assert (info["se"] >= 0.2)[solution.outcome.se >= 0.2].all()


@pytest.mark.parametrize("task", TASKS[:2], ids=str)
def test_the_max_min_optimum_survives_the_action(task):
    for seed in range(5):
        network, _, info = played("max-min", seed, **DENSE, **task)
        best = dmimo_solvers.max_min(network).outcome.se.min()
        assert info["se"].min() == pytest.approx(best, rel=1e-3)


def test_options_are_the_solvers_keywords():
    network, reward, _ = played("strongest", options={"num_links": 3}, scenario="small")
    assert reward == pytest.approx(dmimo_solvers.strongest(network, num_links=3).outcome.reward)
    _, converged, _ = played("fp-converged", scenario="small")
    assert played("fp[tolerance=1e-6]", scenario="small")[1] == converged


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("search-deep[restart=3]", "did you mean 'restarts'"),
        ("dcc[num_links=3]", "no options"),
        ("search[choose_pilots=true]", "needs DistMIMOPilots-v0"),
        ("fp[tolerance=7]", "tolerance must be"),
    ],
)
def test_a_bad_option_is_named(name, words):
    with pytest.raises(InputError, match=words):
        played(name, scenario="small")


def test_only_the_search_chooses_pilots():
    task = {"env_id": "DistMIMOPilots-v0", "scenario": "small"}
    for name, options in (("fp", {}), ("max-min", {}), ("search", {"choose_pilots": False})):
        assert played(name, options=options, **task)[1] == played(name, scenario="small")[1]
    network, reward, info = played("search", **task)
    chosen = dmimo_solvers.search(network, choose_pilots=True)
    assert not np.array_equal(chosen.pilots, network.pilots)
    assert reward == pytest.approx(chosen.outcome.reward, rel=1e-3) and info["se"].min() >= 0.2


def test_the_table_says_who_did_not_solve_its_task():
    names = ["fp", "full-power", "wmmse", "dcc"]
    assert "scored on" not in str(dmimo_gym.compare(names, scenario="small", drops=2))
    table = str(dmimo_gym.compare(names, scenario="small", goal="max-min", drops=2))
    notes = " ".join(table.split())
    assert "fp solves the paper's problem" in notes and "full-power solves the paper's" in notes
    assert "wmmse maximises the sum SE" in notes
    assert notes.count("Warning:") == 3


@pytest.mark.parametrize(
    ("name", "keywords", "note"),
    [
        ("max-min", {}, "maximises the lowest SE, and is scored on this task's goal"),
        ("max-min", {"goal": "max-min", "handover_cost": 0}, None),
        ("search", {}, "ignores the cost of handovers"),
        ("search-handover", {}, None),
    ],
)
def test_an_optimiser_says_when_it_solves_another_problem(name, keywords, note):
    env = gym.make("DistMIMOMobile-v0", scenario="small", **keywords)
    policy = dmimo_gym.make_policy(name, env)
    assert policy.kind == "optimiser"
    assert policy.task_notes(env.unwrapped.task)[:1] == ([note] if note else [])
