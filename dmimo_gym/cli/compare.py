"""`dmimo compare`."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dmimo_gym.cli import options as shared
from dmimo_gym.envs.task import STATIC_ID
from dmimo_gym.errors import InputError
from dmimo_gym.evaluation.compare import run_plan
from dmimo_gym.evaluation.plan import Plan, make_plan
from dmimo_gym.evaluation.sweep import run_sweep, sweep_text
from dmimo_gym.terminal import note


@shared.with_gain_file("networks")
def compare(
    policies: Annotated[
        list[str] | None,
        Argument(help="Names, saved models or module:factory. Default: fp, its baselines, search."),
    ] = None,
    scenario: shared.ScenarioOption = None,
    assignments: shared.SetOption = None,
    env: shared.EnvOption = STATIC_ID,
    drops: Annotated[
        int | None, Option(help="Default: 100, or 30 mobile episodes, or all of --networks.")
    ] = None,
    seed: shared.SeedOption = 0,
    reference: Annotated[str, Option(help="Differences are taken from this policy.")] = "fp",
    sweep: Annotated[
        str | None, Option(metavar="FIELD=A,B,...", help="Compare at each value of a setting.")
    ] = None,
    jobs: shared.JobsOption = 1,
    scheduler: Annotated[str | None, Option(help="Use this Dask scheduler's workers.")] = None,
    out: Annotated[Path | None, Option(help="A new folder for results and a report.")] = None,
    resume: shared.ResumeOption = False,
    as_json: shared.JsonOption = False,
    networks: shared.NetworksOption = None,
    *,
    gain_file: shared.GainFile,
) -> int:
    """Play policies on the same networks, and compare them."""
    fields = shared.parse_fields(assignments)

    def plan(swept: dict[str, object]) -> Plan:
        task = shared.build_task(env, scenario, fields | swept, gain_file, seed)
        return make_plan(task, policies or None, reference, drops, seed, gain_file.flags())

    if sweep is None:
        comparison = run_plan(plan({}), jobs, scheduler, out, resume, shown=True)
        document, text, failed = comparison.to_dict(), str(comparison), bool(comparison.errors)
    else:
        field, _, listed = sweep.partition("=")
        values = [shared.parse_value(value) for value in listed.split(",")]
        scalars = all(isinstance(value, int | float | str) and value != "" for value in values)
        if not scalars or len(set(values)) < len(values):
            raise InputError(f"--sweep takes distinct values, as in num_aps=50,100, not {sweep!r}")
        plans = {value: plan({field: value}) for value in values}
        document = run_sweep(field, plans, jobs, scheduler, out, resume)
        text = sweep_text(document)
        failed = any(s["failed"] for point in document["points"] for s in point["results"].values())
    print(json.dumps(document, indent=1) if as_json else text)
    if out:
        note(f"wrote {out}: see {'report.html' if sweep is None else 'sweep.png'}")
    return int(failed)
