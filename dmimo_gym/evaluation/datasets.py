"""Record a policy as a Minari dataset."""

import os
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import gymnasium as gym
import minari
import numpy as np
from minari.data_collector import EpisodeBuffer
from minari.namespace import create_namespace, list_local_namespaces
from minari.storage import get_dataset_path

from dmimo_gym import terminal
from dmimo_gym.envs.task import Task
from dmimo_gym.errors import InputError, SolverError, check_integer
from dmimo_gym.evaluation.run.contestants import Run
from dmimo_gym.evaluation.run.forecast import LongRunNote
from dmimo_gym.evaluation.run.play import describe
from dmimo_gym.evaluation.run.referee import Referee
from dmimo_gym.evaluation.seeds import MAX_SEED, training_seeds
from dmimo_gym.isolation import seeded_globals
from dmimo_gym.storage import flush, flush_tree
from dmimo_gym.version import __version__

FORMAT_VERSION = 2
_DATASET_ID = re.compile(r"([-\w]{2,}/)*[-\w]+-v\d+")
_STEPS_PER_WRITE = 200


def record_dataset(
    task: Task, name: str, dataset_id: str | None, episodes: int, seed: int, out: Path | None
) -> dict[str, Any]:
    """Record `episodes` from seeds that comparisons never use. The dataset appears only whole."""
    check_integer("drops", episodes, 1, 1_000_000)
    seeds = training_seeds(
        np.random.SeedSequence(check_integer("seed", seed, 0, MAX_SEED)), episodes
    )
    kind = task.env_id.removeprefix("DistMIMO").rpartition("-")[0].lower()
    stem = "-".join(filter(None, [kind, re.sub(r"[^-\w]", "_", Path(name).stem)]))
    dataset_id = dataset_id or f"dmimo/{stem}-v0"
    if not _DATASET_ID.fullmatch(dataset_id):
        raise InputError(f"a dataset id looks like dmimo/search-v0, not {dataset_id!r}")
    root = (out or get_dataset_path()).resolve()
    if (root / dataset_id).exists():
        raise InputError(f"{root / dataset_id} exists: choose another --dataset-id")

    env = gym.make(task.env_id, **task.scenario.to_dict(), **task.settings)  # for its spec
    run, referee, rewards = Run.of(name), Referee(task, seed, seeds[0]), []
    doubts = run.warnings(name, referee.build(name, run.policy), task)
    for doubt in doubts:
        terminal.note(f"Warning: {doubt}")
    long_run = LongRunNote(name, episodes * task.steps, "record fewer --episodes")
    root.mkdir(parents=True, exist_ok=True)
    with (
        tempfile.TemporaryDirectory(dir=root, prefix=".partial-") as scratch,
        terminal.progress("Recording", episodes) as advance,
        seeded_globals(seed),
    ):
        with _minari_root(scratch), warnings.catch_warnings():
            warnings.filterwarnings("ignore", r"`\w+` is set to None")  # author, e-mail and link
            dataset = minari.create_dataset_from_buffers(
                dataset_id,
                [],
                env=env,
                eval_env=env,
                algorithm_name=name,
                description=f"{name} on {task.env_id}, recorded by dmimo-gym with seed {seed}.",
            )
        buffers: list[EpisodeBuffer] = []
        for index, episode_seed in enumerate(seeds):
            try:
                buffers.append(_episode(referee, episode_seed))
            except Exception as error:
                raise SolverError(f"{name} failed in episode {index}: {describe(error)}") from error
            rewards.append(np.mean(buffers[-1].rewards))
            if sum(map(len, buffers)) >= _STEPS_PER_WRITE or index == episodes - 1:
                dataset.update_dataset_from_buffer(buffers)
                buffers = []
            long_run.observe(referee.stopwatch.typical_s())
            advance(1)
        versions = {"dmimo_gym_version": __version__, "dmimo_gym_format_version": FORMAT_VERSION}
        dataset.storage.update_metadata(versions)
        namespace = dataset_id.rpartition("/")[0]
        with _minari_root(root):
            if namespace and namespace not in list_local_namespaces():
                create_namespace(namespace)
        flush_tree(Path(scratch, dataset_id))
        os.rename(Path(scratch, dataset_id), root / dataset_id)
        flush((root / dataset_id).parent)
    return {
        "dataset_id": dataset_id,
        "path": str(root / dataset_id),
        "episodes": episodes,
        "mean_reward": float(np.mean(rewards)),
        "unit": task.utility["unit"],
        "warnings": doubts,
    }


def _episode(referee: Referee, seed: int) -> EpisodeBuffer:
    # What is played is what is stored: an action inside the space.
    steps = list(referee.play(seed, convert=lambda a: np.clip(a, -1, 1).astype(np.float32)))
    return EpisodeBuffer(
        seed=seed,
        observations=[steps[0].observation, *(step.next_observation for step in steps)],
        actions=[step.action for step in steps],
        rewards=[step.reward for step in steps],
        terminations=[step.terminated for step in steps],
        truncations=[step.truncated for step in steps],
        infos={},
    )


@contextmanager
def _minari_root(folder: str | Path) -> Iterator[None]:
    """Minari takes its folder only from the environment."""
    before = os.environ.get("MINARI_DATASETS_PATH")
    os.environ["MINARI_DATASETS_PATH"] = str(folder)
    try:
        yield
    finally:
        os.environ.pop("MINARI_DATASETS_PATH")
        if before is not None:
            os.environ["MINARI_DATASETS_PATH"] = before
