"""`dmimo compare`."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from dmimo_gym.cli import options as shared
from dmimo_gym.envs.ids import STATIC_ID
from dmimo_gym.errors import InputError
from dmimo_gym.evaluation.compare import run_plan
from dmimo_gym.evaluation.run.plan import Plan, make_plans
from dmimo_gym.evaluation.run.runner import RunOptions
from dmimo_gym.evaluation.sweep import run_sweep
from dmimo_gym.evaluation.tables import sweep_table
from dmimo_gym.terminal import note

POLICIES_HELP = "Names, saved models or module:factory; LABEL=RUN,RUN,... for training seeds."
SchedulerOption = Annotated[str | None, Option(help="A Dask scheduler's address, to run there.")]
OutOption = Annotated[Path | None, Option(help="A new folder for results and a report.")]


@shared.with_gain_file("networks")
def compare(
    policies: Annotated[
        list[str] | None,
        Argument(help=f"{POLICIES_HELP} Default: some rules and optimisers."),
    ] = None,
    scenario: shared.ScenarioOption = None,
    assignments: shared.SetOption = None,
    env: shared.EnvOption = STATIC_ID,
    drops: Annotated[
        int | None,
        Option(
            help="How many networks to play. Default: 100, or 30 if an episode has several steps, "
            "or all of --networks."
        ),
    ] = None,
    seed: shared.SeedOption = 0,
    reference: Annotated[
        str | None,
        Option(
            help="The policy that the others are measured against. Default: fp on the paper's "
            "problem, wmmse on the downlink, sleep-on-demand with traffic, and otherwise search."
        ),
    ] = None,
    sweep: Annotated[
        str | None, Option(metavar="FIELD=A,B,...", help="Compare at each value of a setting.")
    ] = None,
    jobs: shared.JobsOption = 1,
    scheduler: SchedulerOption = None,
    out: OutOption = None,
    resume: shared.ResumeOption = False,
    as_json: shared.JsonOption = False,
    networks: shared.NetworksOption = None,
    *,
    gain_file: shared.GainFile,
) -> int:
    """Play policies on the same networks, and compare them."""
    fields = shared.parse_fields(assignments)
    options = RunOptions(jobs=jobs, scheduler=scheduler, out=out, resume=resume)

    def plans(changes: list[dict[str, Any]]) -> list[Plan]:
        tasks = [shared.build_task(env, scenario, fields | c, gain_file, seed) for c in changes]
        return make_plans(tasks, policies or None, reference, drops, seed, gain_file.flags())

    if sweep is None:
        comparison = run_plan(plans([{}])[0], options)
        document, text, failed = comparison.to_dict(), str(comparison), bool(comparison.errors)
    else:
        field, values = _swept_values(sweep)
        by_value = dict(zip(values, plans([{field: value} for value in values]), strict=True))
        document = run_sweep(field, by_value, options)
        text = sweep_table(field, document["points"]).text()
        failed = any(s["failed"] for point in document["points"] for s in point["results"].values())
    print(json.dumps(document, indent=1) if as_json else text)
    if out:
        note(f"wrote {out}: see {'report.html' if sweep is None else 'sweep.png'}")
    return int(failed)


def _swept_values(sweep: str) -> tuple[str, list[Any]]:
    field, _, listed = sweep.partition("=")
    values = [shared.parse_value(word) for word in listed.split(",")]
    scalars = all(isinstance(value, int | float | str | None) and value != "" for value in values)
    if not scalars or len(set(values)) < len(values):
        raise InputError(f"--sweep takes distinct values, as in num_aps=50,100, not {sweep!r}")
    return field.strip(), values
