"""Record a policy as a Minari dataset."""

import os
import re
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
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
from dmimo_gym.evaluation.run.forecast import expected_decision_s, note_long_run
from dmimo_gym.evaluation.run.play import build_policy, describe, start_episode
from dmimo_gym.evaluation.seeds import MAX_SEED, training_seeds
from dmimo_gym.model.goals import goal_of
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
    stem = "mobile-" * bool(task.mobility) + "pilots-" * task.choose_pilots
    stem += re.sub(r"[^-\w]", "_", Path(name).stem)
    dataset_id = dataset_id or f"dmimo/{stem}-v0"
    if not _DATASET_ID.fullmatch(dataset_id):
        raise InputError(f"a dataset id looks like dmimo/search-v0, not {dataset_id!r}")
    root = (out or get_dataset_path()).resolve()
    if (root / dataset_id).exists():
        raise InputError(f"{root / dataset_id} exists: choose another --dataset-id")

    keywords = task.to_dict()
    env = gym.make(task.env_id, **keywords["scenario"], **(keywords["mobility"] or {}))
    env.action_space.seed(seed)
    run = Run.of(name)
    policy, rewards = build_policy(name, run.policy, env), []
    doubts = run.warnings(name, policy, task)
    for doubt in doubts:
        terminal.note(f"Warning: {doubt}")
    steps = episodes * (task.mobility.episode_steps if task.mobility else 1)
    note_long_run(name, steps * expected_decision_s(name, task), "record fewer --episodes")
    root.mkdir(parents=True, exist_ok=True)
    with (
        tempfile.TemporaryDirectory(dir=root, prefix=".partial-") as scratch,
        terminal.progress("Recording", episodes) as advance,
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
                with redirect_stdout(sys.stderr):
                    buffers.append(_episode(env, policy, episode_seed))
            except Exception as error:
                raise SolverError(f"{name} failed in episode {index}: {describe(error)}") from error
            rewards.append(np.mean(buffers[-1].rewards))
            if sum(map(len, buffers)) >= _STEPS_PER_WRITE or index == episodes - 1:
                dataset.update_dataset_from_buffer(buffers)
                buffers = []
            advance(1)
        versions = {"dmimo_gym_version": __version__, "dmimo_gym_format_version": FORMAT_VERSION}
        dataset.storage.update_metadata(versions)
        namespace = dataset_id.rpartition("/")[0]
        with _minari_root(root):
            if namespace and namespace not in list_local_namespaces():
                create_namespace(namespace)
        os.rename(Path(scratch, dataset_id), root / dataset_id)
    return {
        "dataset_id": dataset_id,
        "path": str(root / dataset_id),
        "episodes": episodes,
        "mean_reward": float(np.mean(rewards)),
        "unit": goal_of(task.scenario).unit,
        "warnings": doubts,
    }


def _episode(env: gym.Env[Any, Any], policy: Any, seed: int) -> EpisodeBuffer:
    observation = start_episode(env, policy, seed)
    observations, steps, state, ended = [observation], list[tuple[Any, ...]](), None, False
    while not ended:
        action, state = policy.predict(
            observation.copy(), state=state, episode_start=np.array([not steps]), deterministic=True
        )
        action = np.clip(action, -1, 1).astype(np.float32)  # inside the space, and earning the same
        observation, reward, terminated, truncated, _ = env.step(action)
        observations.append(observation)
        steps.append((action, reward, terminated, truncated))
        ended = terminated or truncated
    actions, rewards, terminations, truncations = map(list, zip(*steps, strict=True))
    return EpisodeBuffer(
        seed=seed,
        observations=observations,
        actions=actions,
        rewards=rewards,
        terminations=terminations,
        truncations=truncations,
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
