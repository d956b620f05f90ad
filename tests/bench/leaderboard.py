"""Make the leaderboard, from the root of a checkout. docs/benchmark.md explains the steps.

`python tests/bench/leaderboard.py OUT` plays every shipped policy and stock PPO on suite 2, folds
what they find into the best known solutions, and writes `docs/leaderboard.*` and the package's
`published.json`. A stopped run goes on from OUT.
"""

import json
import statistics
import sys
import threading
import time
from pathlib import Path

import dmimo_gym
from dmimo_gym.cli.main import main
from dmimo_gym.evaluation.benchmark import published, verdicts
from dmimo_gym.evaluation.benchmark.suite import NEWEST_SUITE, SUITE
from dmimo_gym.storage import write_text

DOCS = Path(__file__).parents[2] / "docs"
STOCK_PPO = f"{verdicts.STOCK_PPO}=runs/stock-ppo/{{task}}"
QUICK = ["max-weight[rounds=1]", "max-weight[rounds=2]", "sleep-on-demand[rounds=1]"]
TRAFFIC, DOWNLINK = ["sleep", "busy"], ["downlink", "downlink-max-min"]


def all_but(*tasks):
    return [task for task in SUITE if task not in tasks]


GRAPHS = ["generalist", "graph", "graph-mobile", "ppo"]
NOT_WORTH_THE_TIME = {  # none of these could fill a column of the first table
    # On the other tasks of one step, `search` is within 0.1% of the best known solutions.
    "search-deep": all_but("paper", "overloaded", "large", "energy", "pilots"),
    "generalist-search": all_but("paper", "overloaded", "mobile", *DOWNLINK),
    "fp": ["large", "mobile", *TRAFFIC],
    **dict.fromkeys(
        ["fp-converged", "fp-association", "fp-power"], all_but("paper", "overloaded", *DOWNLINK)
    ),
    "search-power": ["large", "mobile", *TRAFFIC],
    "max-min": ["mobile", *TRAFFIC, *DOWNLINK],
    "wmmse": ["mobile", *TRAFFIC],
    **dict.fromkeys([*GRAPHS, "random", "full-power"], TRAFFIC),
    **dict.fromkeys(["max-weight", *QUICK[:2]], ("sleep",)),
}
SAME_AS_ANOTHER = {
    "search-robust": all_but("reports"),
    "search-handover": all_but("mobile", "pilots", *DOWNLINK),
    **dict.fromkeys(["sleep-static", "sleep-on-demand", QUICK[2]], ("busy",)),
    "graph-untrained": all_but("capped", *DOWNLINK),  # as turns-start, but for a cap
}


def play(out):
    skipped = NOT_WORTH_THE_TIME | SAME_AS_ANOTHER
    left_out = [f"{name}@{','.join(tasks)}" for name, tasks in skipped.items()]
    policies = [*dmimo_gym.policy_names(), *QUICK, STOCK_PPO]
    return dmimo_gym.benchmark(
        policies, suite=NEWEST_SUITE, leave_out=left_out, jobs=2, out=out, resume=True
    )


def keep_timing_draws(draws_s):
    while True:
        draws_s.append(published.draw_s(20))
        time.sleep(2)


def publish(results, draw_s):
    """Write the page, the run in short, and the rewards that users' reports draw on."""
    document = results.to_dict() | {"published": {}, "draw_s": draw_s}
    for scores in document["results"].values():
        for task, score in scores.items():
            if score["status"] != verdicts.PLAYED:
                scores[task] = {"status": score["status"], "error": score["error"]}
            elif leads := score.get("lead_intervals"):
                score["lead_intervals"] = {k: v for k, v in leads.items() if k in document["kinds"]}
    for task, warnings in document["warnings"].items():  # the scores hold these already
        notes = [
            scores[task].get("other_task_notes", []) for scores in document["results"].values()
        ]
        warnings[:] = [text for text in warnings if not any(text in some for some in notes)]
    write_short(DOCS / "leaderboard.json", document)
    page = ["leaderboard", DOCS / "leaderboard.json", "--out", DOCS / "leaderboard.md"]
    assert main([*map(str, page), "--overwrite"]) == 0

    tasks = {}
    for task, comparison in results.comparisons.items():
        tasks[task] = {
            entry.name: {
                "kind": entry.kind,
                "made_for_task": entry.score["made_for_task"],
                "decision_s": entry.score["decision_s"],
                "rewards": comparison.per_drop[entry.label]["reward"].tolist(),
            }
            for entry in fillers(document, task)
        }
    head = {"format": published.FORMAT, "format_version": published.FORMAT_VERSION}
    write_short(published.PATH, head | {"draw_s": draw_s, "tasks": tasks})


def fillers(document, task):
    """Return the policies that may fill a column, whatever time a user's agent takes."""
    row, everyone = verdicts.standing(document, task), verdicts.entries(document, task)
    rivals = [entry for entry in everyone if entry.kind in ("rule", "optimiser")]
    best_in_a_time = [
        verdicts.best(one for one in rivals if one.score["decision_s"] <= limit.score["decision_s"])
        for limit in rivals
    ]
    chosen = [row.rule, row.stock_ppo, row.learned, *best_in_a_time]
    return [entry for entry in everyone if entry in chosen]


def write_short(path, content):
    rounded = json.loads(json.dumps(content), parse_float=lambda x: float(f"{float(x):.6g}"))
    write_text(path, json.dumps(rounded, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    draws_s = []  # beside the work, since a machine's speed drifts
    threading.Thread(target=keep_timing_draws, args=(draws_s,), daemon=True).start()
    results = play(sys.argv[1])
    if results.better_files:
        tasks = ",".join(results.better_files)
        assert main(["best-known", "--add", sys.argv[1], "--tasks", tasks]) == 0
        results = play(sys.argv[1])
    publish(results, statistics.median(draws_s))
