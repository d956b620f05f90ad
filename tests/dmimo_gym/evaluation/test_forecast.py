import itertools

import pytest
from support import drops

import dmimo_gym
from dmimo_gym import InputError, compare
from dmimo_gym.evaluation.run import forecast, timing


@pytest.fixture
def each_decision_takes_a_minute(monkeypatch):
    monkeypatch.setattr(timing.time, "perf_counter", itertools.count(0.0, 60).__next__)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (
            "compare --reference dcc dcc --scenario small --drops 12",
            ["12 minutes", "--reference search"],
        ),
        ("benchmark dcc --tasks overloaded", ["100 minutes", '--leave-out "dcc@overloaded"']),
        ("collect dcc --scenario small --episodes 7 --out d", ["7 minutes", "--episodes"]),
        ("solve nets.npz --policy dcc --set min_se=0", ["6 minutes", "--drops"]),
    ],
)
def test_a_long_run_says_so_once(dmimo, caplog, each_decision_takes_a_minute, words, said):
    dmimo_gym.save_networks("nets.npz", drops(6, "small"))
    assert dmimo(words).status == 0
    assert caplog.text.count("dcc will take roughly") == 1
    assert all(text in caplog.text for text in said)


def test_a_short_run_says_nothing(dmimo, caplog, each_decision_takes_a_minute):
    assert dmimo("compare dcc --scenario small --drops 4").status == 0
    assert "will take" not in caplog.text


def test_figures_that_cannot_fit_in_memory_are_refused_with_a_number_that_fits(monkeypatch):
    monkeypatch.setattr(forecast, "_memory_bytes", lambda: 8e9)
    with pytest.raises(InputError, match=r"need 120\.2 GB .* 8\.0 GB: use --drops 51\d{3} "):
        compare("random", reference="dcc", num_aps=1, num_ues=5000, drops=1_000_000)
