"""Compare policies on the same drops."""

import os
from typing import Any

from dmimo_gym.envs.ids import STATIC_ID
from dmimo_gym.envs.task import NetworksLike, resolve_task
from dmimo_gym.evaluation.results import FORMAT, FORMAT_VERSION, Comparison
from dmimo_gym.evaluation.run.plan import Plan, make_plans
from dmimo_gym.evaluation.run.runner import RunOptions, empty_comparison, open_runner
from dmimo_gym.files.scenarios import ScenarioLike
from dmimo_gym.storage import PathLike


def compare(
    policies: Any = None,
    *,
    scenario: ScenarioLike = None,
    env: str = STATIC_ID,
    networks: NetworksLike = None,
    drops: int | None = None,
    seed: int = 0,
    reference: str | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    out: PathLike | None = None,
    resume: bool = False,
    progress: bool = True,
    **fields: Any,
) -> Comparison:
    """Play every policy on the same drops, from seeds that training never uses.

    Args:
        policies: A list of what `make_policy` takes, of live policies and of `Seeds`, or a dict
            of them by label. By default some rules, Algorithm 1 and `search`.
        scenario: A scenario's name, a TOML file or a `Scenario`. By default "paper".
        env: The environment's id.
        networks: Your own networks, or a gain file, to play in place of drawn ones.
        drops: By default 100, or 30 episodes of several steps, or all of `networks`.
        seed: Chooses the drops. With the same seed, two comparisons play the same ones.
        reference: The policy from which paired differences are taken. It is always played. By
            default `fp` on the paper's problem, and otherwise the task's usual optimiser.
        jobs: Local processes, which change no figure. Live objects play in this process.
        scheduler: A Dask scheduler's address, to use its workers instead.
        out: A new folder for per-drop results, tables, plots and a report.
        resume: Go on with what `out` holds, if it has the same settings.
        progress: Show progress on standard error.
        **fields: Scenario fields and the environment's keywords, as for `gym.make(env, ...)`.

    Returns:
        What each policy earned on each drop. A policy that fails is listed in its `errors`, and
        the others are still scored.

    Raises:
        InputError: If a policy is unknown or does not fit the task, a setting is not valid, or
            `out` holds another run.

    Examples:
        >>> results = dmimo_gym.compare(
        ...     "dcc", scenario="small", drops=5, reference="full-power", progress=False
        ... )
        >>> list(results.summary())
        ['dcc', 'full-power']
    """
    task = resolve_task(env, scenario, networks, fields, seed=seed)
    network_flags = []
    if isinstance(networks, str | os.PathLike):
        network_flags = ["--networks", os.fspath(networks)]
    (plan,) = make_plans([task], policies, reference, drops, seed, network_flags)
    options = RunOptions(jobs=jobs, scheduler=scheduler, out=out, resume=resume, progress=progress)
    with options.announcing():
        return run_plan(plan, options)


def run_plan(plan: Plan, options: RunOptions) -> Comparison:
    """Check a plan, play it, and write its folder."""
    options.check([plan])
    comparison = empty_comparison(plan)
    held = options.held(FORMAT, FORMAT_VERSION, comparison.settings)
    with open_runner([plan], options, held, slow_policy_remedy) as runner:
        runner.play(plan, comparison, options.folder)
        if options.folder:
            from dmimo_gym.evaluation.report import write_report  # loads matplotlib

            write_report(options.folder, comparison, plan)
    return comparison


def slow_policy_remedy(label: str, plan: Plan) -> str:
    """Return the ways to shorten a comparison."""
    first = "leave it out"
    if label == plan.reference:
        faster = "strongest" if label == "search" else "search"
        first = f"name the policies that you want, with --reference {faster}"
    return f"{first}, or use fewer --drops or more --jobs. With --out, a stopped run can be resumed"
