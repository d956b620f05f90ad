import numpy as np
import pytest
from scipy import stats
from support import untimed

from dmimo_gym import InputError, Seeds, compare, load_results
from dmimo_gym.evaluation.intervals import mean_interval
from dmimo_gym.evaluation.run.contestants import split_label

RUNS = ["dcc", "strongest", "fractional"]


def coverage(seeds, drops, spreads, trials, other_seeds=0):
    """Return how often the interval holds the true mean, 0, under crossed random effects."""
    rng = np.random.default_rng(0)

    def table(count):
        shapes = [(count, 1), (1, drops), (count, drops)]
        return sum(rng.normal(0, s, shape) for s, shape in zip(spreads, shapes, strict=True))

    ends = [
        mean_interval(table(seeds), table(other_seeds) if other_seeds else None)
        for _ in range(trials)
    ]
    return np.mean([low <= 0 <= high for low, high in ends])


@pytest.mark.parametrize(
    ("seeds", "spreads", "other_seeds"),
    [
        (3, (1, 1, 0.5), 0),  # seeds dominate
        (3, (0.2, 1, 0.2), 0),  # both matter
        (5, (0, 1, 0.1), 0),  # drops dominate
        (10, (0, 0, 1), 0),  # only their interaction
        (5, (1, 1, 1), 5),  # the reference has seeds too
    ],
)
def test_the_interval_covers_the_true_mean(seeds, spreads, other_seeds):
    assert 0.935 <= coverage(seeds, 30, spreads, 1500, other_seeds) <= 0.99


def test_the_interval_is_students_where_only_seeds_or_only_drops_vary():
    values = np.random.default_rng(0).normal(size=6)
    expected = list(stats.ttest_1samp(values, 0).confidence_interval())
    assert mean_interval(np.tile(values, (3, 1))) == pytest.approx(expected)
    assert mean_interval(np.tile(values, (9, 1)).T) == pytest.approx(expected)


def test_a_row_of_seeds_is_the_mean_of_its_runs(dmimo):
    flags = "--reference full-power --scenario small --drops 12 --json"
    printed = dmimo(f"compare mine={','.join(RUNS)} {flags} --out run").json
    apart = compare(RUNS, reference="full-power", scenario="small", drops=12).per_drop
    rewards = np.array([apart[name]["reward"] for name in RUNS])
    mine = printed["results"]["mine"]
    assert mine["reward"] == pytest.approx(rewards.mean())
    assert mine["se_90_likely"] == np.quantile([apart[name]["se"] for name in RUNS], 0.1)
    assert mine["difference_interval"] == pytest.approx(
        mean_interval(rewards - apart["full-power"]["reward"])
    )
    stored = load_results("run")
    np.testing.assert_array_equal(stored.per_seed["mine"]["reward"], rewards)
    assert "mine is the mean of 3 training seeds" in str(stored)

    live = compare({"mine": Seeds(RUNS)}, reference="full-power", scenario="small", drops=12)
    assert untimed(live.to_dict()) == untimed(printed)
    assert 'compare "mine=dcc,strongest,fractional" full-power' in live.command


def test_seeds_as_the_reference_differ_from_themselves_by_nothing():
    played = compare({"mine": Seeds(["dcc", "dcc", "strongest"])}, reference="mine", drops=3)
    assert played.summary()["mine"]["difference_interval"] == [0, 0]
    assert "same model as several seeds" in played.warnings[0]


def test_a_path_wins_over_the_syntax_for_labels(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lr=0.1,gamma=1.zip").touch()
    assert split_label("lr=0.1,gamma=1") == ("lr=0.1,gamma=1",) * 2
    assert split_label("mine=lr=0.1,gamma=1.zip") == ("mine", "lr=0.1,gamma=1.zip")
    assert split_label("generalist[passes=3]") == ("generalist[passes=3]",) * 2
    assert split_label("m=a[x=1,y=2],b")[1].runs == ("a[x=1,y=2]", "b")


@pytest.mark.parametrize("runs", [[], "runs/a", 3, [Seeds(["dcc"])]])
def test_seeds_takes_a_list_of_policies(runs):
    with pytest.raises(InputError, match="list"):
        Seeds(runs)
