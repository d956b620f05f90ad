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
from dmimo_gym.evaluation.benchmark.suite import SUITE
from dmimo_gym.evaluation.benchmark.tables import FAILED
from dmimo_gym.policies.registry import policy_names
from dmimo_gym.storage import write_text
from dmimo_gym.terminal import note

TasksOption = Annotated[
    list[str] | None,
    Option("--tasks", metavar="A,B,...", help=f"Some of {', '.join(SUITE)}. Default: all."),
]
LeaveOutOption = Annotated[
    list[str] | None,
    Option("--leave-out", metavar="POLICY@TASK", help="Skip what is too slow. Repeatable."),
]
AllOption = Annotated[bool, Option("--all", help="Add every policy that has a name.")]


def benchmark(
    policies: Annotated[
        list[str] | None,
        Argument(help=f"{POLICIES_HELP} Default: {', '.join(run.DEFAULT_POLICIES)}."),
    ] = None,
    tasks: TasksOption = None,
    everything: AllOption = False,
    leave_out: LeaveOutOption = None,
    jobs: shared.JobsOption = 1,
    scheduler: SchedulerOption = None,
    out: OutOption = None,
    resume: shared.ResumeOption = False,
    as_json: shared.JsonOption = False,
) -> int:
    """Score policies on the frozen suite, by their gap to the best known solutions."""
    results = run.benchmark(
        [*(policies or []), *(policy_names() if everything else [])] or None,
        tasks or None,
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
    """Write a leaderboard page from a stored run of the benchmark."""
    if out and out.exists() and not overwrite:
        raise InputError(f"{out} exists: choose another name, or add --overwrite")
    page = leaderboard_page(results)
    if out is None:
        print(page, end="")
        return
    out.parent.mkdir(parents=True, exist_ok=True)
    write_text(out, page)
    note(f"wrote {out}")
