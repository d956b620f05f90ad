import gymnasium as gym
import numpy as np
import pytest
from support import drops

import dmimo_gym
from dmimo_agents.gnn.weights import read_weights
from dmimo_agents.policies import SHIPPED
from dmimo_gym import InputError, Network, make_policy

RULES = ["full-power", "fractional", "strongest", "dcc"]


def played(policies, **settings):
    return dmimo_gym.compare(policies, **{"reference": "search", "progress": False, **settings})


def factory_floor(count):
    """Strong gains of little spread, from a model that training never used."""
    rng, scenario = np.random.default_rng(0), dmimo_gym.Scenario(num_aps=24, num_ues=30)
    losses_db = rng.normal(62, 3, (count, 24, 30))
    return [Network(10 ** (-loss / 10), rng.integers(5, size=30), scenario) for loss in losses_db]


@pytest.mark.parametrize(
    ("settings", "least"),
    [
        ({"drops": 200}, 0),
        ({"num_antennas": 1}, -0.3),
        ({"link_penalty": 0.02}, -0.3),
        ({"min_se": 0.6}, -0.3),
        ({"scenario": "book"}, -0.3),
        ({"scenario": "fair"}, -0.3),
        ({"scenario": "zero-forcing"}, -0.5),
        ({"scenario": "overloaded"}, -0.75),
        ({"scenario": "energy", "drops": 3}, -3),  # it lets most APs sleep
        ({"networks": factory_floor(10)}, -0.75),
        ({"env": "DistMIMOMobile-v0", "reference": "search-handover", "drops": 2}, -0.05),
    ],
    ids=str,
)
def test_one_set_of_weights_stays_near_the_search(settings, least):
    summary = played(["generalist", *RULES[2:]], **{"drops": 10, **settings}).summary()
    assert summary["generalist"]["difference"] > least
    assert all(summary["generalist"]["reward"] > summary[rule]["reward"] for rule in RULES[2:])


def test_passes_refine_the_answer():
    names = [f"generalist[passes={count}]" for count in (1, 2, 6)]
    summary = played(names, scenario="overloaded", drops=5).summary()
    assert (np.diff([summary[name]["reward"] for name in names]) > 0).all()
    env = gym.make("DistMIMO-v0")
    with pytest.raises(InputError, match="passes"):
        make_policy("generalist", env, passes=0)
    with pytest.raises(InputError, match="one pass"):
        make_policy("graph", env, passes=2)


def test_it_switches_off_a_ue_that_only_does_harm():
    env = gym.make("DistMIMO-v0", num_aps=8, num_ues=40, pilot_length=2, min_se=0).unwrapped
    action, _ = make_policy("generalist", env).predict(env.reset(seed=0)[0])
    assert 0 < np.count_nonzero(env.layout.decode_action(action, env.network)[1] == 0) < 40


def test_searching_from_its_answer_gains_and_meets_qos_wherever_search_does():
    assert played("generalist-search", drops=40).summary()["generalist-search"]["difference"] > 0.07
    tight = played("generalist-search", num_aps=40, num_ues=56, drops=10).per_drop
    met = {label: figures["share_below_qos"] == 0 for label, figures in tight.items()}
    assert met["search"].any() and (met["generalist-search"] >= met["search"]).all()


@pytest.mark.parametrize(
    ("name", "settings", "said"),
    [
        ("generalist", {"scenario": "fair"}, None),
        ("generalist", {"networks": factory_floor(1)}, None),
        ("generalist", {"num_antennas": 64}, "num_antennas was 1 to 32, not 64"),
        ("generalist", {"scenario": "energy"}, "goal was sum-se or proportional-fair"),
        ("graph", {}, None),
        ("graph", {"link_penalty": 0.02}, "link_penalty was 0.001, not 0.02"),
        ("graph", {"networks": factory_floor(1)}, "median SNR"),
    ],
)
def test_an_agent_knows_its_range(name, settings, said):
    warnings = played(name, reference=name, drops=1, **settings).warnings
    assert any(said in warning for warning in warnings) if said else not warnings


def test_solve_warns_too(dmimo, caplog):
    np.save("g.npy", factory_floor(1)[0].gain)
    assert dmimo("solve g.npy --policy graph --set min_se=0").status == 0
    assert "outside the range of its training" in caplog.text


def test_the_shipped_weights_are_small_and_say_how_they_were_made():
    path = SHIPPED / "generalist.safetensors"
    metadata = read_weights(path).metadata
    assert path.stat().st_size < 1_000_000 and metadata["format_version"] == "2"
    assert metadata["command"].startswith("dmimo train generalist --steps")


def test_a_short_run_on_the_mixture_learns_and_fine_tuning_learns_another_goal(dmimo):
    quick = "--checkpoints 1 --drops 5 --json"
    before, after = dmimo(f"train generalist --steps 480 --out a {quick}").json["curve"]
    assert after["reward"] > before["reward"] + 1
    np.save("g.npy", [network.gain for network in drops(40, "small")])
    words = f"train generalist --from generalist --networks g.npy --set goal=max-min {quick}"
    before, after = dmimo(words, "--steps", 640, "--out", "b").json["curve"]
    assert after["reward"] > before["reward"]
    dmimo("train generalist --from graph").assert_refused("version 1")
