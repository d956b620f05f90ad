"""Solutions of a task's networks, stored as decisions in one `.npz` file for each task."""

import hashlib
import math
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dmimo_gym.arrays import Flags, Floats
from dmimo_gym.errors import InputError, check_choices
from dmimo_gym.evaluation.benchmark.suite import NEWEST_SUITE, SUITE, SuiteTask
from dmimo_gym.model.decision import Decision
from dmimo_gym.storage import atomic_path, check_version

FORMAT = "dmimo-gym-solutions"
FORMAT_VERSION = 2
SHIPPED = Path(__file__).parent / "best_known"


@dataclass(frozen=True, eq=False)
class Solved:
    """The decisions for one network, or for each step of one episode.

    Attributes:
        reward, utility: What they earn, as means over the steps. With traffic the utility is the
            cost, which is minus the reward.
        probe: A few sums over the random draws, by which the episode is recognised.
        attempts: How often a long search has tried to improve on this network.
    """

    decisions: tuple[Decision, ...]
    reward: float
    utility: float
    probe: Floats
    found_by: str
    attempts: int = 0


Solutions = dict[int, Solved]  # by the network's number


def write_solutions(path: Path, entry: SuiteTask, solutions: Mapping[int, Solved]) -> None:
    """Write the solutions of some or all of a task's networks."""
    numbers = sorted(solutions)
    ordered = [solutions[number] for number in numbers]
    arrays: dict[str, Any] = {
        name: np.array([getattr(solved, name) for solved in ordered])
        for name in ("reward", "utility", "probe", "found_by", "attempts")
    }
    association, power, pilots = (  # each (networks, steps, ...)
        np.array([[getattr(decision, name) for decision in s.decisions] for s in ordered])
        for name in Decision._fields
    )
    if entry.task.downlink:  # only the links' shares, rounded by far less than counts as a lead
        power = np.maximum(power[association], np.finfo(np.float32).tiny).astype(np.float32)
    else:
        power = np.moveaxis(power, 1, -1).copy()  # with the steps last, it compresses better
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_path(path) as scratch:
        np.savez_compressed(
            scratch,
            format=FORMAT,
            format_version=FORMAT_VERSION,
            suite_version=entry.suite,
            task=entry.name,
            network=numbers,
            packed_association=np.packbits(np.moveaxis(association, 1, -1)),
            power=power,
            pilots=pilots.astype(np.int16),
            **arrays,
        )


def read_solutions(path: Path) -> tuple[SuiteTask, Solutions]:
    """Return a file's task and solutions, with the figures that the file states for them."""
    try:
        with np.load(path) as stored:
            return _solutions(path, dict(stored))
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except (ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{path} is not a {FORMAT} file, or is damaged") from None


def read_best_known(entry: SuiteTask, folder: Path | None = None) -> Solutions:
    """Return a solution for each of a task's networks. Missing ones are never made up."""
    path = (folder or SHIPPED) / f"{entry.name}.npz"
    if not path.is_file():
        raise InputError(f"the best known solutions {path} are missing: reinstall dmimo-gym")
    stored, solutions = read_solutions(path)
    if stored.name != entry.name or sorted(solutions) != list(range(entry.networks)):
        raise InputError(f"{path} does not hold the {entry.networks} networks of {entry.name}")
    return solutions


def digest(solutions: Mapping[int, Solved]) -> str:
    """Return a short name for just these decisions."""
    sha = hashlib.sha256()
    for number in sorted(solutions):
        for association, power, pilots in solutions[number].decisions:
            sha.update(association.tobytes() + power.tobytes() + pilots.astype("<i8").tobytes())
    return sha.hexdigest()[:12]


def _solutions(path: Path, arrays: dict[str, Any]) -> tuple[SuiteTask, Solutions]:
    if arrays["format"] != FORMAT:
        raise InputError(f"{path} is not a {FORMAT} file")
    check_version(path, arrays["format_version"].item(), FORMAT_VERSION)
    if (version := arrays["suite_version"].item()) > NEWEST_SUITE:
        raise InputError(f"{path} is for suite {version}, which is too new: upgrade dmimo-gym")
    check_choices("task", [name := arrays["task"].item()], SUITE)
    entry = SUITE[name]
    if not all(0 <= number < entry.networks for number in arrays["network"]):
        raise InputError(f"{path} names a network that is not among the {entry.networks} of {name}")
    association, power = _links_and_powers(entry, arrays)
    pilots = arrays["pilots"].astype(np.int64)
    return entry, {
        int(number): Solved(
            decisions=tuple(map(Decision, association[row], power[row], pilots[row])),
            reward=float(arrays["reward"][row]),
            utility=float(arrays["utility"][row]),
            probe=arrays["probe"][row],
            found_by=str(arrays["found_by"][row]),
            attempts=int(arrays["attempts"][row]),
        )
        for row, number in enumerate(arrays["network"])
    }


def _links_and_powers(entry: SuiteTask, arrays: dict[str, Any]) -> tuple[Flags, Floats]:
    """Return both as (networks, steps, ...)."""
    packed, power, scenario = arrays["packed_association"], arrays["power"], entry.task.scenario
    if arrays["format_version"] == 1:
        return np.unpackbits(packed, axis=-1, count=scenario.num_ues).view(bool), power
    shape = (len(arrays["network"]), scenario.num_aps, scenario.num_ues, entry.task.steps)
    links = np.unpackbits(packed).view(bool)[: math.prod(shape)].reshape(shape)
    association = np.moveaxis(links, -1, 1).copy()
    if not entry.task.downlink:
        return association, np.moveaxis(power, -1, 1).copy()
    shares = np.zeros(association.shape)
    shares[association] = power
    return association, shares
