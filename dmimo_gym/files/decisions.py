"""Write the decisions of `dmimo solve` as JSON, CSV or `.mat`."""

import itertools
import json
from pathlib import Path
from typing import Any

import numpy as np

from dmimo_gym.arrays import Flags, Floats, Integers
from dmimo_gym.errors import InputError, check_choices
from dmimo_gym.escaping import csv_text
from dmimo_gym.model.goals import goal_of
from dmimo_gym.model.network import Network
from dmimo_gym.storage import atomic_path, write_json, write_text
from dmimo_gym.version import __version__

FORMAT = "dmimo-gym-decision"
FORMAT_VERSION = 2
_PER_DROP = ("association", "power", "power_mw", "pilots", "se", "qos_met")
_TOTALS = ("sum_se", "objective", "reward", "feasible", "utility", "power_w", "sleeping_aps")
_GOAL_COLUMNS = ("utility", "power_w", "sleeping_aps")


def describe_decision(
    network: Network, association: Flags, power: Floats, pilots: Integers
) -> dict[str, Any]:
    """Return one drop's decision and outcome as values that JSON can hold."""
    network = network.replace(scenario=network.scenario, pilots=pilots)
    outcome = network.evaluate(association, power)
    return {
        "feasible": bool(outcome.qos_met.all()),
        "sum_se": outcome.sum_se,
        "objective": outcome.objective,
        "reward": outcome.reward,
        "utility": float(outcome.utility),
        "power_w": outcome.power_w,
        "sleeping_aps": int(np.count_nonzero(~association.any(axis=1))),
        "association": association.astype(int).tolist(),
        "power": power.tolist(),
        "power_mw": (power * network.scenario.data_power_mw).tolist(),
        "pilots": network.pilots.tolist(),
        "se": outcome.se.tolist(),
        "qos_met": outcome.qos_met.tolist(),
    }


def decisions_document(
    policy: str,
    network: Network,
    drops: list[dict[str, Any]],
    *,
    chose_pilots: bool,
    warnings: list[str],
) -> dict[str, Any]:
    """Return what `--json` prints. APs and UEs without labels are named AP1, UE1 and so on."""
    scenario, goal = network.scenario, goal_of(network.scenario)
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "policy": policy,
        "scenario": scenario.to_dict(),
        "utility_title": goal.title,
        "utility_unit": goal.unit,
        "chose_pilots": chose_pilots,
        "warnings": warnings,
        "ap_labels": list(network.ap_labels or (f"AP{n + 1}" for n in range(scenario.num_aps))),
        "ue_labels": list(network.ue_labels or (f"UE{n + 1}" for n in range(scenario.num_ues))),
        "drops": drops,
    }


def check_target(path: Path, overwrite: bool) -> None:
    """Refuse a name that cannot be written, before any work is done."""
    check_choices("ending for --out", [path.suffix.lower()], [".mat", ".csv", ".json"])
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists: choose another name, or add --overwrite")


def write_decisions(path: Path, document: dict[str, Any]) -> Path:
    """Write the format that the name's ending asks for, and return where.

    If the file cannot be replaced, as on Windows while Excel has it open, a new one is put beside.
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    writer = {".json": write_json, ".csv": _write_csv, ".mat": _write_mat}[path.suffix.lower()]
    try:
        writer(path, document)
    except PermissionError:
        if not path.exists():
            raise
        names = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
        path = next(name for name in names if not name.exists())
        writer(path, document)
    return path


def _write_csv(path: Path, document: dict[str, Any]) -> None:
    header = ["drop", "ue", "pilot", "power", "power_mw", "se", "qos_met"]
    # Only another goal adds columns, so programs that read version 1 by position go on working.
    other_goal = document["scenario"]["goal"] != "sum-se"
    added = [*_GOAL_COLUMNS, "utility_unit"] if other_goal else []
    rows = [[*header, *document["ap_labels"], *added, "format_version"]]
    for number, drop in enumerate(document["drops"], 1):
        totals = [drop[key] if key in _GOAL_COLUMNS else document[key] for key in added]
        for ue, label in enumerate(document["ue_labels"]):
            figures = [drop[key][ue] for key in ("power", "power_mw", "se")]
            links = [row[ue] for row in drop["association"]]
            pilot, met = drop["pilots"][ue] + 1, int(drop["qos_met"][ue])
            rows.append([number, label, pilot, *figures, met, *links, *totals, FORMAT_VERSION])
    labels = document["ap_labels"] + document["ue_labels"]
    mark = "" if "".join(labels).isascii() else "\ufeff"  # without it Excel misreads UTF-8
    write_text(path, mark + csv_text(rows))


def _write_mat(path: Path, document: dict[str, Any]) -> None:
    import scipy.io

    content = {key: value for key, value in document.items() if key != "drops"}
    content["scenario"] = json.dumps(document["scenario"])
    for key in ("ap_labels", "ue_labels", "warnings"):
        content[key] = np.array(document[key], object)
    for key in (*_PER_DROP, *_TOTALS):
        stacked = np.stack([np.array(drop[key], float) for drop in document["drops"]], axis=-1)
        content[key] = stacked[..., 0] if stacked.shape[2:] == (1,) else stacked
    content["pilots"] += 1
    with atomic_path(path) as scratch:
        scipy.io.savemat(scratch, content, appendmat=False, do_compression=True)
