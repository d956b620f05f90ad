"""`dmimo collect`."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dmimo_gym.cli import options as shared
from dmimo_gym.envs.ids import STATIC_ID
from dmimo_gym.errors import require_extra
from dmimo_gym.escaping import printable


def collect(
    policy: Annotated[str, Argument(help="A name, a saved model or module:factory.")] = "search",
    dataset_id: Annotated[
        str | None,
        Option("--dataset-id", help="Default: dmimo/POLICY-v0, or such as dmimo/pilots-POLICY-v0."),
    ] = None,
    scenario: shared.ScenarioOption = None,
    assignments: shared.SetOption = None,
    env: shared.EnvOption = STATIC_ID,
    drops: Annotated[int, Option("--drops", "--episodes", help="Episodes to record.")] = 100,
    seed: shared.SeedOption = 0,
    out: Annotated[
        Path | None, Option(help="The folder of datasets. Default: Minari's own.")
    ] = None,
    as_json: shared.JsonOption = False,
) -> None:
    """Record a policy's episodes as a Minari dataset."""
    task = shared.build_task(env, scenario, shared.parse_fields(assignments), shared.GainFile())
    require_extra("offline", "minari", "h5py", "PIL")
    from dmimo_gym.evaluation.datasets import record_dataset

    summary = record_dataset(task, policy, dataset_id, drops, seed, out)
    text = (
        f"Recorded {summary['episodes']} episodes of {policy}, with a mean reward of "
        f"{summary['mean_reward']:.2f} {summary['unit']} a step, "
        f"as {summary['dataset_id']} in {summary['path']}"
    )
    print(json.dumps(summary, indent=1) if as_json else printable(text))
