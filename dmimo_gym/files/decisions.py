"""Write the decisions of `dmimo solve` as JSON, CSV or `.mat`."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from dmimo_gym.arrays import Flags, Floats
from dmimo_gym.errors import InputError, check_choices
from dmimo_gym.escaping import csv_text
from dmimo_gym.model.network import Network
from dmimo_gym.storage import atomic_path, write_json, write_text
from dmimo_gym.version import __version__

FORMAT = "dmimo-gym-decision"
FORMAT_VERSION = 1
_PER_DROP = ("association", "power", "power_mw", "pilots", "se", "qos_met")
_TOTALS = ("sum_se", "objective", "reward", "feasible")


def describe_decision(network: Network, association: Flags, power: Floats) -> dict[str, Any]:
    """Return one drop's decision and outcome as values that JSON can hold."""
    outcome = network.evaluate(association, power)
    return {
        "feasible": bool(outcome.qos_met.all()),
        "sum_se": outcome.sum_se,
        "objective": outcome.objective,
        "reward": outcome.reward,
        "association": association.astype(int).tolist(),
        "power": power.tolist(),
        "power_mw": (power * network.scenario.data_power_mw).tolist(),
        "pilots": network.pilots.tolist(),
        "se": outcome.se.tolist(),
        "qos_met": outcome.qos_met.tolist(),
    }


def decisions_document(
    policy: str, network: Network, drops: list[dict[str, Any]]
) -> dict[str, Any]:
    """Return what `--json` prints. APs and UEs without labels are named AP1, UE1 and so on."""
    scenario = network.scenario
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "policy": policy,
        "scenario": scenario.to_dict(),
        "ap_labels": list(network.ap_labels or (f"AP{n + 1}" for n in range(scenario.num_aps))),
        "ue_labels": list(network.ue_labels or (f"UE{n + 1}" for n in range(scenario.num_ues))),
        "drops": drops,
    }


def check_target(path: Path, overwrite: bool) -> None:
    """Refuse a name that cannot be written, before any work is done."""
    check_choices("ending for --out", [path.suffix.lower()], [".mat", ".csv", ".json"])
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists: choose another name, or add --overwrite")


def write_decisions(path: Path, document: dict[str, Any]) -> None:
    """Write the format that the name's ending asks for."""
    path.parent.mkdir(parents=True, exist_ok=True)
    writer = {".json": write_json, ".csv": _write_csv, ".mat": _write_mat}[path.suffix.lower()]
    writer(path, document)


def _write_csv(path: Path, document: dict[str, Any]) -> None:
    header = ["drop", "ue", "pilot", "power", "power_mw", "se", "qos_met"]
    rows = [[*header, *document["ap_labels"], "format_version"]]
    for number, drop in enumerate(document["drops"], 1):
        for ue, label in enumerate(document["ue_labels"]):
            figures = [drop[key][ue] for key in ("power", "power_mw", "se")]
            links = [row[ue] for row in drop["association"]]
            pilot, met = drop["pilots"][ue] + 1, int(drop["qos_met"][ue])
            rows.append([number, label, pilot, *figures, met, *links, FORMAT_VERSION])
    labels = document["ap_labels"] + document["ue_labels"]
    mark = "" if "".join(labels).isascii() else "\ufeff"  # without it Excel misreads UTF-8
    write_text(path, mark + csv_text(rows))


def _write_mat(path: Path, document: dict[str, Any]) -> None:
    import scipy.io

    content = {key: value for key, value in document.items() if key != "drops"}
    content["scenario"] = json.dumps(document["scenario"])
    for key in ("ap_labels", "ue_labels"):
        content[key] = np.array(document[key], object)
    for key in (*_PER_DROP, *_TOTALS):
        stacked = np.stack([np.array(drop[key], float) for drop in document["drops"]], axis=-1)
        content[key] = stacked[..., 0] if stacked.shape[2:] == (1,) else stacked
    content["pilots"] += 1
    with atomic_path(path) as scratch:
        scipy.io.savemat(scratch, content, appendmat=False, do_compression=True)
