import shlex
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from support import run_python

import dmimo_gym
from dmimo_agents.gnn.weights import read_weights
from dmimo_agents.specialists import SPECIALISTS
from dmimo_agents.training import policy_gradient
from dmimo_gym import InputError
from dmimo_gym.envs.task import make_task


@pytest.mark.parametrize("one", SPECIALISTS, ids=lambda one: one.name)
def test_it_is_small_and_plays_its_task_without_a_warning_or_torch(one):
    assert one.path.stat().st_size < 200_000
    words = ["compare", "specialist", "--reference", "specialist", "--drops", "1", "--json"]
    run_python(
        "import contextlib, io, json, sys\n"
        "from dmimo_gym.cli.main import main\n"
        "with contextlib.redirect_stdout(io.StringIO()) as out:\n"
        f"    assert main({[*words, *shlex.split(one.flags)]}) == 0\n"
        "assert json.loads(out.getvalue())['warnings'] == [] and 'torch' not in sys.modules"
    )


def test_it_says_when_it_has_no_weights_for_a_task(dmimo):
    for words in ("compare", "train"):
        dmimo(f"{words} specialist").assert_refused("no specialist", "--scenario reports")
    with pytest.raises(InputError, match="no specialist"):
        dmimo_gym.make_policy("specialist", gym.make("DistMIMOMobile-v0", scenario="reports"))
    dmimo("compare specialist[pases=2] --scenario reports").assert_refused("options are passes")
    other = dmimo("compare specialist --scenario reports --set reported_aps=4 --drops 1 --json")
    assert any("reported_aps was 8, not 4" in text for text in other.json["warnings"])


def test_on_reports_it_is_above_search_robust():
    played = dmimo_gym.compare(
        ["specialist"], scenario="reports", drops=40, seed=1, reference="search-robust"
    )
    assert played.summary()["specialist"]["difference_interval"][0] > 0


def test_the_command_follows_the_recipe_of_the_shipped_weights(dmimo):
    (recipe,) = (one for one in SPECIALISTS if one.name == "reports")
    words = "train specialist --scenario reports --steps 16 --checkpoints 1 --drops 1 --json"
    mine, shipped = read_weights(dmimo(words).json["model"]), read_weights(recipe.path)
    assert mine.weights.architecture == shipped.weights.architecture
    for key in ("scenario", "started_from", "seed", "algorithm"):
        assert mine.metadata[key] == shipped.metadata[key]
    assert int(shipped.metadata["steps"]) == recipe.steps


def test_training_sees_the_reports_and_is_paid_by_the_true_gains():
    (recipe,) = (one for one in SPECIALISTS if one.name == "reports")
    task = make_task(scenario="small", report_error_db=3, reported_aps=16)
    architecture = replace(read_weights(recipe.path).weights.architecture, version=2)
    batch = policy_gradient._Batch(task, architecture, 2, np.random.default_rng(0))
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
