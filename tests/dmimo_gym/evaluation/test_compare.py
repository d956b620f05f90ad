import csv
import json

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats
from support import drops, stored_records, untimed

import dmimo_gym
from dmimo_gym import InputError, compare, evaluation_seed, load_results
from dmimo_gym.evaluation.seeds import benchmark_seed, training_seeds, validation_seed

OWN_POLICIES = """
import numpy as np

class Noisy:
    def __init__(self, env):
        self.space = env.action_space

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        print("chatter")
        return self.space.sample() * np.random.rand(), None

class Fragile(Noisy):
    calls = 0

    def predict(self, observation, **options):
        self.calls += 1
        return 1 / (3 - self.calls) * super().predict(observation)[0], None

def unbuildable(env):
    raise KeyError("no weights")
"""


@pytest.fixture
def own(dmimo, tmp_path):
    (tmp_path / "own.py").write_text(OWN_POLICIES)
    return dmimo


def test_every_figure_can_be_recomputed_by_hand():
    comparison = compare(["dcc"], scenario="small", drops=12, seed=4, min_se=0.8)
    env, infos, rewards = gym.make("DistMIMO-v0", scenario="small", min_se=0.8), {}, {}
    for name in ("dcc", "fp"):
        policy = dmimo_gym.make_policy(name, env)
        seeds = [evaluation_seed(4, drop) for drop in range(12)]
        steps = [env.step(policy.predict(env.reset(seed=seed)[0])[0]) for seed in seeds]
        rewards[name], infos[name] = np.array([s[1] for s in steps]), [s[4] for s in steps]
    se = np.array([info["se"] for info in infos["dcc"]])
    expected = {
        "reward": rewards["dcc"].mean(),
        "sum_se": se.sum(axis=1).mean(),
        "se_90_likely": np.percentile(se, 10),
        "links_per_ue": np.mean([info["num_links"] / 8 for info in infos["dcc"]]),
        "max_fronthaul_load": np.mean([info["fronthaul_load"].max() for info in infos["dcc"]]),
        "share_below_qos": (se < 0.8).mean(),
        "difference_percent": 100 * (rewards["dcc"].mean() / rewards["fp"].mean() - 1),
        "difference_interval": list(stats.ttest_rel(*rewards.values()).confidence_interval()),
    }
    for name, value in expected.items():
        assert comparison.summary()["dcc"][name] == pytest.approx(value), name


def test_training_validation_evaluation_and_benchmark_seeds_never_meet():
    assert max(training_seeds(np.random.SeedSequence(0), 1000)) < 2**63 < evaluation_seed(0, 0)
    assert evaluation_seed(0, 2**32 - 1) < evaluation_seed(1, 0)
    assert evaluation_seed(2**32 - 1, 2**32 - 1) < validation_seed(0)
    assert validation_seed(2**32) < benchmark_seed(1, 0)


def test_jobs_change_no_figure_even_of_a_random_policy(own):
    words = "compare random own:Noisy search --scenario small --drops 25 --json --jobs"
    assert untimed(own(words, 1).json) == untimed(own(words, 2).json)


def test_a_failing_policy_is_reported_and_the_others_are_kept(own, tmp_path):
    ran = own("compare own:Fragile own:unbuildable dcc --scenario small --drops 5 --out run")
    assert ran.status == 1
    assert "own:Fragile failed on drop 2: ZeroDivisionError" in ran.out
    assert "own:unbuildable failed while it was built: KeyError" in ran.out
    stored = load_results(tmp_path / "run")
    assert list(stored.per_drop) == ["dcc", "fp"]
    assert str(stored) + "\n" == ran.out


def test_a_failing_reference_leaves_the_other_figures(own):
    ran = own("compare dcc --reference own:Fragile --scenario small --drops 5 --json --out run")
    dcc = json.loads(ran.out)["results"]["dcc"]
    assert dcc["difference"] is None and dcc["reward"] > 0


def test_stored_results_are_versioned_repeatable_and_never_overwritten(dmimo, tmp_path):
    (tmp_path / "s.toml").write_text('base = "small"\nmin_se = 0.3')
    printed = dmimo("compare dcc --scenario s.toml --drops 3 --seed 2 --json --out run").json
    folder = tmp_path / "run"
    assert json.loads((folder / "results.json").read_text()) == printed
    assert (printed["format_version"], printed["seed"], printed["scenario"]["min_se"]) == (
        2,
        2,
        0.3,
    )
    assert printed["package_version"] == dmimo_gym.__version__
    with (folder / "table.csv").open() as file:
        assert float(next(csv.DictReader(file))["reward"]) == printed["results"]["dcc"]["reward"]
    again = dmimo(printed["command"].removeprefix("dmimo "), "--json").json
    assert untimed(again) == untimed(printed)
    dmimo("compare dcc --drops 1 --out run").assert_refused("not empty")
    (folder / "results.json").write_text(json.dumps({**printed, "format_version": 3}))
    with pytest.raises(InputError, match="newer"):
        load_results(folder)


def test_resuming_after_a_torn_write_equals_an_unbroken_run(dmimo, tmp_path):
    words = "compare random dcc --scenario small --drops 15 --json --out run --resume"
    whole, records = dmimo(words).json, stored_records(tmp_path / "run")
    journal = tmp_path / "run" / "drops.jsonl"
    journal.write_bytes(journal.read_bytes()[: journal.stat().st_size // 3])
    assert untimed(dmimo(words).json) == untimed(whole)
    assert stored_records(tmp_path / "run") == records
    dmimo(words, "--set", "min_se=0.1").assert_refused("min_se was 0.2, not 0.1")


def test_given_networks_are_each_played_once():
    networks = drops(12, "small")
    played = compare("full-power", networks=networks).per_drop["full-power"]["reward"]
    assert played.tolist() == [n.evaluate(np.ones((16, 8)), np.ones(8)).reward for n in networks]
    with pytest.raises(InputError, match="only 12 networks"):
        compare("dcc", networks=networks, drops=13)


@pytest.mark.renders("png")
def test_a_sweep_equals_its_single_comparisons(dmimo, tmp_path):
    words = "compare dcc --scenario small --drops 3 --json"
    sweep = dmimo(words, "--sweep", "num_aps=9,5", "--out", "run").json
    single = dmimo(words, "--set", "num_aps=5").json
    assert untimed(sweep["points"][1]) == untimed({"value": 5, **single})
    assert load_results(tmp_path / "run" / "num_aps=9").settings["scenario"]["num_aps"] == 9
    assert len((tmp_path / "run" / "sweep.csv").read_text().splitlines()) == 5
    assert (tmp_path / "run" / "sweep.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ("compare serach", ["serach", "did you mean 'search'", "full-power"]),
        ("compare --dorps 3", ["--dorps", "--drops", "--scenario"]),
        ("compre", ["compre", "solve"]),
        ("compare --drops 0", ["drops"]),
        ("compare --drops many", ["--drops", "integer"]),
        ("compare --drops 1000000000", ["1,000,000"]),
        ("compare --seed -1", ["seed"]),
        ("compare --jobs 0", ["jobs"]),
        ("compare --set num_aps", ["field=value"]),
        ("compare --set aps=3", ["'aps'", "num_aps"]),
        ("compare --set networks=3", ["'networks'", "num_aps"]),
        ("compare --set min_se=nan", ["min_se"]),
        ("compare --scenario missing.toml", ["no such file"]),
        ("compare --env Mobile", ["DistMIMOMobile-v0"]),
        ("compare --units db", ["--networks"]),
        ("compare --resume", ["--out"]),
        ("compare --sweep num_aps", ["--sweep"]),
        ("compare --sweep num_aps=5,0", ["num_aps"]),
        ("compare missing.zip", ["no such file"]),
        ("compare nowhere:make", ["nowhere"]),
        ("compare json:nothing", ["nothing"]),
        ("compare builtins:str", ["no predict"]),
        ("compare mine=dcc,", ["mine=runs/a,runs/b"]),
        ("compare mine=dcc mine=fp", ["two policies", "mine"]),
        ("compare dcc --set goal=builtins:str", ["builtins:str", "one finite number"]),
    ],
)
def test_a_mistake_gets_one_line(dmimo, words, named):
    dmimo(words).assert_refused(*named)
