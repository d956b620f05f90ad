"""The leaderboard page, in Markdown, from a stored run of the benchmark."""

from pathlib import Path

from dmimo_gym.envs.task import make_env, make_task
from dmimo_gym.errors import InputError
from dmimo_gym.escaping import markdown, printable
from dmimo_gym.evaluation.benchmark import tables
from dmimo_gym.evaluation.benchmark.scores import FORMAT, FORMAT_VERSION
from dmimo_gym.evaluation.journal import RESULTS
from dmimo_gym.evaluation.rendering import Table
from dmimo_gym.evaluation.tables import Results, Summary, estimate, seeds_remarks
from dmimo_gym.policies.base import LEARNED, OPTIMISER, RULE, kind_of
from dmimo_gym.policies.registry import built, policy_names
from dmimo_gym.storage import read_json


def leaderboard_page(path: Path) -> str:
    """Return the page for a run's folder, or for its `results.json` under any name."""
    results = read_json(path / RESULTS if path.is_dir() else path, FORMAT, FORMAT_VERSION)
    try:
        return "\n\n".join(_sections(results)) + "\n"
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path} is damaged: {error!r}") from None


def _sections(results: Results) -> list[str]:
    overview = tables.gap_table(
        results, sorted(results["policies"], key=lambda k: _overall_rank(results, k))
    )
    remarks = seeds_remarks(results)
    if results["left_out"]:
        remarks.append("Left out: not played, since the policy is too slow on that task.")
    return [
        "# Leaderboard",
        "`dmimo leaderboard` writes this page from a stored run. "
        "[The benchmark](benchmark.md) defines the tasks and the gap.",
        overview._replace(remarks=remarks).markdown(),
        *_learning_section(results),
        *(part for task in results["tasks"] for part in _task_section(results, task)),
        "## The run",
        f"```text\n{printable(results['command'])}\n```",
    ]


def _overall_rank(results: Results, label: str) -> tuple[int, float]:
    """Those that played every task come first."""
    gaps = [s["gap_percent"] for s in results["results"][label].values() if s["gap"] is not None]
    return -len(gaps), sum(gaps)


def _ranked(results: Results, task: str) -> list[tuple[str, Summary]]:
    scores = [(label, own[task]) for label, own in results["results"].items()]
    return sorted(scores, key=lambda row: (row[1]["gap"] is None, row[1]["gap"] or 0.0))


def _kinds(results: Results) -> dict[str, str]:
    """Return each policy's kind. Release 0.2 stored none, so named policies are asked."""
    kinds, env = dict(results.get("kinds", {})), make_env(make_task())
    for label, source in zip(results["policies"], results["policy_sources"], strict=True):
        if label not in kinds:
            name = str(source).partition("[")[0]
            kinds[label] = kind_of(built(name, env)) if name in policy_names() else LEARNED
    return kinds


def _learning_section(results: Results) -> list[str]:
    rows, behind, kinds = [], [], _kinds(results)
    for task in results["tasks"]:
        best: dict[str, tuple[str, Summary]] = {}
        for label, score in _ranked(results, task):
            if score["status"] == tables.PLAYED:
                best.setdefault(OPTIMISER if kinds[label] == RULE else kinds[label], (label, score))
        if not {LEARNED, OPTIMISER} <= best.keys():
            continue
        (agent, learned), (solver, solved) = best[LEARNED], best[OPTIMISER]
        lag = learned["gap_percent"] - solved["gap_percent"]
        if lag > 0:
            behind.append(task)
        gaps = [estimate(score, "gap_percent", "z.2f") for score in (learned, solved)]
        speed = f"{solved['decision_s'] / learned['decision_s']:,.1f}"
        rows.append([task, agent, solver, *gaps, f"{lag:+z.2f}", speed])
    if not rows:
        return []
    verdict = f"Learning is behind on {', '.join(behind)}." if behind else "It is behind on none."
    caption = (
        "On each task, the best policy that only learns against the best that does not learn. "
        f"{verdict}"
    )
    headers = ["Task", "Best learned", "Best optimiser", "Learned: gap in %", "Optimiser: gap in %"]
    headers += ["Learning lags by, in points", "Optimiser's time over the learned"]
    return ["## Where learning is still behind", Table(caption, headers, rows, (), 3).markdown()]


def _task_section(results: Results, task: str) -> list[str]:
    best = results["best_known"][task]
    caption = (
        f"On its {best['networks']} networks the best known solutions earn a mean reward of "
        f"{best['reward']:.2f} {best['unit']}, from a utility ({best['title']}) of "
        f"{best['utility']:.2f}."
    )
    rows = [[label, *tables.score_cells(score)] for label, score in _ranked(results, task)]
    headers, remarks = ["Policy", *tables.SCORE_HEADERS], tables.task_remarks(results, task)
    return [f"## {markdown(task)}", Table(caption, headers, rows, remarks).markdown()]
