"""`dmimo benchmark` and `dmimo leaderboard`."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dmimo_gym.cli import options as shared
from dmimo_gym.cli.compare import POLICIES_HELP, OutOption, SchedulerOption
from dmimo_gym.errors import InputError
from dmimo_gym.evaluation.benchmark import run
from dmimo_gym.evaluation.benchmark.leaderboard import leaderboard_page
from dmimo_gym.evaluation.benchmark.suite import NEWEST_SUITE, SUITE
from dmimo_gym.evaluation.benchmark.verdicts import FAILED
from dmimo_gym.policies.registry import policy_names
from dmimo_gym.storage import atomic_path, write_text
from dmimo_gym.terminal import note

TasksOption = Annotated[
    list[str] | None,
    Option("--tasks", metavar="A,B,...", help=f"Some of {', '.join(SUITE)}. Default: all."),
]
SuiteOption = Annotated[
    int | None,
    Option(
        "--suite",
        help=f"1 to {NEWEST_SUITE}. Default: 1, unless --tasks names a task of a newer suite.",
    ),
]
LeaveOutOption = Annotated[
    list[str] | None,
    Option("--leave-out", metavar="POLICY@TASK", help="Skip what is too slow. Repeatable."),
]
AllOption = Annotated[bool, Option("--all", help="Add every policy that has a name.")]


def benchmark(
    policies: Annotated[
        list[str] | None,
        Argument(
            help=f"{POLICIES_HELP} mine=runs/{{task}} is a model for each task. "
            f"Default, on suite 1: {', '.join(run.DEFAULT_POLICIES[1])}."
        ),
    ] = None,
    tasks: TasksOption = None,
    suite: SuiteOption = None,
    everything: AllOption = False,
    leave_out: LeaveOutOption = None,
    jobs: shared.JobsOption = 1,
    scheduler: SchedulerOption = None,
    out: OutOption = None,
    resume: shared.ResumeOption = False,
    as_json: shared.JsonOption = False,
) -> int:
    """Score policies on a frozen suite, by their gap to the best known solutions."""
    results = run.benchmark(
        [*(policies or []), *(policy_names() if everything else [])] or None,
        tasks or None,
        suite=suite,
        leave_out=leave_out or (),
        jobs=jobs,
        scheduler=scheduler,
        out=out,
        resume=resume,
    )
    document = results.to_dict()
    print(json.dumps(document, indent=1) if as_json else results)
    if out:
        note(f"wrote {out}: see report.html")
    scores = [score for own in document["results"].values() for score in own.values()]
    return int(any(score["status"] == FAILED for score in scores))


def leaderboard(
    results: Annotated[Path, Argument(help="A benchmark's --out folder, or its results.json.")],
    out: Annotated[Path | None, Option(help="The Markdown file. Default: print it.")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Let --out replace a file.")] = False,
) -> None:
    """Write a leaderboard page from a stored run of the benchmark, with its chart beside it."""
    if out is None:
        print(leaderboard_page(results).text, end="")
        return
    page = leaderboard_page(results, out.stem)
    for path in [out, *(out.with_name(name) for name in page.charts)]:
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists: choose another name, or add --overwrite")
    from dmimo_gym.evaluation.benchmark.report import chart_png  # loads matplotlib

    out.parent.mkdir(parents=True, exist_ok=True)
    for name, headline in page.charts.items():
        with atomic_path(out.with_name(name)) as scratch:
            scratch.write_bytes(chart_png(headline))
    write_text(out, page.text)
    note(f"wrote {out}")
