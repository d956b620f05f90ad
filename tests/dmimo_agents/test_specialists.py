import shlex
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from safetensors import safe_open
from support import run_python

import dmimo_gym
from dmimo_agents.gnn.weights import read_weights
from dmimo_agents.specialists import SPECIALISTS, specialist_for
from dmimo_agents.training import run
from dmimo_agents.training.batch import Batch
from dmimo_agents.training.plan import Start
from dmimo_gym import InputError
from dmimo_gym.envs.ids import DOWNLINK_ID, MOBILE_ID, PILOTS_ID, STATIC_ID
from dmimo_gym.envs.task import make_task

BY_NAME = {one.name: one for one in SPECIALISTS}


def test_each_is_small_and_plays_its_task_without_a_warning_or_torch():
    assert all(one.path.stat().st_size < 200_000 for one in SPECIALISTS)
    words = ["compare", "specialist", "--reference", "specialist", "--drops", "1", "--json"]
    run_python(
        "import contextlib, io, json, sys\n"
        "from dmimo_gym.cli.main import main\n"
        f"for flags in {[shlex.split(one.flags) for one in SPECIALISTS]}:\n"
        "    with contextlib.redirect_stdout(io.StringIO()) as out:\n"
        f"        assert main({words} + flags) == 0\n"
        "    assert json.loads(out.getvalue())['warnings'] == [], flags\n"
        "assert 'torch' not in sys.modules"
    )


@pytest.mark.parametrize("name", ["overloaded", "lsfd", "zero-forcing", "fair"])
def test_it_is_the_generalist_where_that_was_trained(name):
    for env_id in (STATIC_ID, MOBILE_ID):
        assert specialist_for(make_task(env_id, name)).path.stem == "generalist"


def test_it_says_when_it_has_no_weights_for_a_task(dmimo):
    for words in ("compare", "train"):
        refused = dmimo(f"{words} specialist --env {DOWNLINK_ID} --scenario energy")
        refused.assert_refused("no specialist", "--scenario reports")
    with pytest.raises(InputError, match="no specialist"):
        dmimo_gym.make_policy("specialist", gym.make("DistMIMOMobile-v0", scenario="reports"))
    dmimo("compare specialist[pases=2] --scenario reports").assert_refused("options are passes")
    other = dmimo("compare specialist --scenario reports --set reported_aps=4 --drops 1 --json")
    assert any("reported_aps was 8, not 4" in text for text in other.json["warnings"])


def test_weights_of_another_kind_are_refused_by_name(dmimo):
    downlink, pilots = (BY_NAME[name].path for name in ("downlink", "pilots"))
    on_downlink = f"--env {DOWNLINK_ID}"
    dmimo("compare", downlink).assert_refused("specialist-downlink", "made for the downlink")
    dmimo("compare", pilots).assert_refused("specialist-pilots", PILOTS_ID)
    dmimo(f"compare generalist {on_downlink}").assert_refused("generalist is made for the uplink")
    dmimo(f"train generalist --from generalist {on_downlink}").assert_refused("for the uplink")
    dmimo("train generalist --from specialist-downlink").assert_refused("for the downlink")
    dmimo(f"train ppo {on_downlink}").assert_refused("cannot learn the downlink")
    dmimo(f"train graph {on_downlink} --scenario energy").assert_refused("energy-efficiency")


@pytest.mark.parametrize(
    ("settings", "most"),
    [
        ({"env": DOWNLINK_ID}, 0.02),
        ({"env": DOWNLINK_ID, "num_aps": 50, "num_ues": 16, "num_antennas": 16}, 0.04),
        ({"env": DOWNLINK_ID, "scenario": "max-min"}, 0.04),
        ({"scenario": "max-min"}, 0.015),
        ({"scenario": "energy"}, 0.04),
        ({"env": PILOTS_ID}, 0.03),
        ({"scenario": "capped"}, 0.01),
    ],
    ids=str,
)
def test_it_is_near_the_search(settings, most):
    played = dmimo_gym.compare(["specialist"], drops=4, reference="search", **settings).summary()
    assert played["specialist"]["reward"] > (1 - most) * played["search"]["reward"]


@pytest.mark.parametrize(
    "fields", [{"num_aps": 1}, {"num_ues": 1}, {"pilot_length": 20}, {"max_ues_per_ap": 1}], ids=str
)
@pytest.mark.parametrize(
    ("env_id", "goal"),
    [
        (DOWNLINK_ID, "sum-se"),
        (DOWNLINK_ID, "proportional-fair"),
        (DOWNLINK_ID, "max-min"),
        (STATIC_ID, "energy-efficiency"),
        (PILOTS_ID, "sum-se"),
    ],
)
def test_it_is_finite_on_edge_cases(env_id, goal, fields):
    env = gym.make(env_id, scenario="small", goal=goal, **fields)
    policy = dmimo_gym.make_policy("specialist", env)
    gain = dmimo_gym.draw_network(env.unwrapped.scenario, 0).gain
    for faulty in (gain, gain * (np.arange(gain.shape[1]) > 0), 0 * gain, 1e6 * gain):
        action, _ = policy.predict(env.reset(seed=0, options={"gain": faulty})[0])
        assert action in env.action_space and np.isfinite(env.step(action)[1])


@pytest.mark.parametrize("one", SPECIALISTS, ids=lambda one: one.name)
def test_the_command_plans_the_run_that_made_the_shipped_weights(one, dmimo, monkeypatch):
    def stop(plan, *_):
        raise InputError(plan.command())

    monkeypatch.setattr(run, "run_training", stop)
    with safe_open(one.path, "np") as file:
        command = file.metadata()["command"]
    dmimo(f"train specialist {one.flags}").assert_refused(command)


def test_on_reports_it_is_above_search_robust():
    played = dmimo_gym.compare(
        ["specialist"], scenario="reports", drops=40, seed=1, reference="search-robust"
    )
    assert played.summary()["specialist"]["difference_interval"][0] > 0


@pytest.mark.parametrize("name", [one.name for one in SPECIALISTS if one.start])
def test_fine_tuned_weights_are_not_those_of_their_start(name):
    started_from = read_weights(BY_NAME[name].path).metadata["started_from"]
    assert Start.named("generalist").digest() == started_from
    assert Start.named(f"specialist-{name}").digest() != started_from


def test_a_short_run_learns_the_downlink(dmimo):
    task = f"--env {DOWNLINK_ID} --scenario small --set report_error_db=1"
    ran = dmimo(f"train specialist {task} --steps 320 --checkpoints 1 --drops 4 --json").json
    before, after = ran["curve"]
    assert after["reward"] > before["reward"] + 0.1
    mine, shipped = read_weights(ran["model"]), read_weights(BY_NAME["downlink"].path)
    assert mine.weights.architecture == shipped.weights.architecture


def test_training_sees_the_reports_and_is_paid_by_the_true_gains():
    task = make_task(scenario="small", report_error_db=3, reported_aps=16)
    architecture = replace(read_weights(BY_NAME["reports"].path).weights.architecture, version=2)
    batch = Batch(task, architecture, 2, np.random.default_rng(0))
    env = gym.make("DistMIMO-v0", scenario=task.scenario).unwrapped
    for rng, seen, earned in zip(
        np.random.default_rng(0).spawn(2), batch.measured, batch.earned(), strict=True
    ):
        env.np_random = rng
        env.reset()
        links = np.zeros((8, 16), bool)
        np.put_along_axis(links, seen.links.aps, seen.links.on, axis=1)
        for measured, network in ((seen, env.network), (earned, env.true_network)):
            np.testing.assert_allclose(
                measured.ues.se, network.evaluate(links.T, seen.ues.power).se
            )
