import json

import numpy as np
import pytest
from scipy.stats import ttest_rel

import dmimo_gym
from dmimo_gym.evaluation.benchmark import published, remarks
from dmimo_gym.evaluation.benchmark.published import read_published
from dmimo_gym.evaluation.benchmark.verdicts import Lead, standing


def run_of(rows, own=()):
    """Results on `paper` from rows of kind, reward, ms and whether it was made for the task."""
    scores = {
        label: {
            "status": "played",
            "reward": reward,
            "decision_s": ms / 1000,
            "made_for_task": made_for_task,
            "gap_interval": [0.0, 0.2],
        }
        for label, (_, reward, ms, made_for_task) in rows.items()
    }
    return {
        "tasks": ["paper"],
        "policies": list(rows),
        "own": list(own),
        "kinds": {label: row[0] for label, row in rows.items()},
        "best_known": {"paper": {"utility": 50.0}},
        "published": {},
        "training_seeds": {},
        "results": {label: {"paper": score} for label, score in scores.items()},
    }


ROWS = {
    "rule": ("rule", 40, 0.9, True),
    "quick": ("optimiser", 44, 9.9, False),
    "slow": ("optimiser", 47, 10.1, True),
    "agent": ("learned", 45, 1, True),
    "stray": ("learned", 48, 1, False),
    "both": ("hybrid", 49, 1, True),
    "mine": ("optimiser", 50, 0.1, False),
}


def test_only_a_policy_that_was_trained_for_the_task_stands_for_learning():
    row = standing(run_of(ROWS, own=["mine"]), "paper")
    assert (row.rule.name, row.optimiser.name, row.agent.name) == ("rule", "slow", "agent")
    assert (row.in_its_time.rival.name, row.in_its_time.verdict) == ("quick", "ahead")
    assert (row.in_any_time.percent, row.in_any_time.verdict) == (-4, "behind")
    without = {label: row for label, row in ROWS.items() if label != "agent"}
    assert standing(run_of(without), "paper").in_any_time is None


def test_the_users_own_policy_gets_a_verdict_at_its_own_time():
    row = standing(run_of(ROWS, own=["mine"]), "paper", "mine")
    assert (row.learned.name, row.in_its_time.rival.name) == ("agent", "rule")
    assert (row.in_any_time.rival.name, row.in_any_time.percent) == ("slow", 6)


@pytest.mark.parametrize(
    ("percent", "half_width", "verdict"),
    [(0.5, 0.4, "ahead"), (-0.5, 0.4, "behind"), (0.5, 0.6, "tie"), (-0.03, 0.01, "tie")],
)
def test_a_lead_must_be_certain_and_large_enough(percent, half_width, verdict):
    assert Lead(None, percent, half_width).verdict == verdict


@pytest.mark.renders("png")
def test_an_agent_that_says_nothing_is_set_beside_the_published_policies(tmp_path):
    policies = {"<mine>": lambda observation: np.ones(64 * 21)}
    results = dmimo_gym.benchmark(policies, "overloaded", out=tmp_path, progress=False)
    document = results.to_dict()
    lead = standing(document, "overloaded", "<mine>").in_any_time
    mine = results.comparisons["overloaded"].per_drop["<mine>"]["reward"]
    paired = ttest_rel(mine, read_published()["overloaded"][lead.rival.name]["rewards"])
    scale = 100 / document["best_known"]["overloaded"]["utility"]
    ends = [lead.percent - lead.half_width, lead.percent + lead.half_width]
    assert ends == pytest.approx(scale * np.array(paired.confidence_interval()))
    page = (tmp_path / "report.html").read_text("utf-8")
    assert f"behind {lead.percent:.2f} ± {lead.half_width:.2f}" in page
    assert "&lt;mine&gt;</th>" in page and "<mine>" not in page
    assert "From the leaderboard" in page and (tmp_path / "verdicts.tex").exists()


def test_what_several_policies_share_is_said_once():
    warnings = ["rule has grown by 12.5% of it", "slow has grown by 3% of it", "so it goes"]
    said = remarks.of_policies(run_of(ROWS) | {"warnings": {"paper": warnings}}, explained=())
    assert said == [
        "On paper: each of rule and slow has grown by 3% to 12.5% of it",
        "On paper: so it goes",
    ]


def test_published_times_are_scaled_to_this_machine(monkeypatch):
    stored = json.loads(published.PATH.read_text())
    monkeypatch.setattr(published, "draw_s", lambda: stored["draw_s"] / 2)
    here = read_published.__wrapped__()["paper"]["search"]["decision_s"]
    assert here == pytest.approx(stored["tasks"]["paper"]["search"]["decision_s"] / 2)
