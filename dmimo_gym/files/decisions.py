"""Write the decisions of `dmimo solve` as JSON, CSV or `.mat`."""

import itertools
import json
from pathlib import Path
from typing import Any

import numpy as np

from dmimo_gym.errors import InputError, check_choices
from dmimo_gym.escaping import csv_text
from dmimo_gym.model.decision import Decision
from dmimo_gym.model.goals import goal_of
from dmimo_gym.model.network import Network
from dmimo_gym.storage import atomic_path, write_json, write_text
from dmimo_gym.version import __version__

FORMAT = "dmimo-gym-decision"
FORMAT_VERSION = 2
DOWNLINK_FORMAT = "dmimo-gym-downlink-decision"
DOWNLINK_FORMAT_VERSION = 1
_GOAL_COLUMNS = ("utility", "power_w", "sleeping_aps")


def describe_decision(network: Network, decision: Decision) -> dict[str, Any]:
    """Return one drop's decision and outcome as values that JSON can hold."""
    (association, power, pilots), outcome = decision, decision.outcome(network)
    if decision.is_downlink:
        link_mw = power * network.scenario.ap_power_mw
        powers = {"shares": power, "link_mw": link_mw, "ap_total_mw": link_mw.sum(axis=1)}
    else:
        powers = {"power": power, "power_mw": power * network.scenario.data_power_mw}
    return {
        "feasible": bool(outcome.qos_met.all()),
        "sum_se": outcome.sum_se,
        "objective": outcome.objective,
        "reward": outcome.reward,
        "utility": float(outcome.utility),
        "power_w": outcome.power_w,
        "sleeping_aps": int(np.count_nonzero(~association.any(axis=1))),
        "association": association.astype(int).tolist(),
        **{name: values.tolist() for name, values in powers.items()},
        "pilots": pilots.tolist(),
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
    downlink = "shares" in drops[0]
    budget = {"ap_power_mw": scenario.ap_power_mw} if downlink else {}
    return {
        "format": DOWNLINK_FORMAT if downlink else FORMAT,
        "format_version": DOWNLINK_FORMAT_VERSION if downlink else FORMAT_VERSION,
        "package_version": __version__,
        "policy": policy,
        "scenario": scenario.to_dict() | budget,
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
    rows = (_link_rows if document["format"] == DOWNLINK_FORMAT else _ue_rows)(document)
    labels = document["ap_labels"] + document["ue_labels"]
    mark = "" if "".join(labels).isascii() else "\ufeff"  # without it Excel misreads UTF-8
    write_text(path, mark + csv_text(rows))


def _link_rows(document: dict[str, Any]) -> list[list[Any]]:
    """Return a row for each link. A UE or an AP with none has a row with the other side blank."""
    header = ["drop", "ap", "ap_total_mw", "ue", "pilot", "se", "qos_met", "link_mw", "share"]
    rows: list[list[Any]] = [[*header, *_GOAL_COLUMNS, "utility_unit", "format_version"]]
    for number, drop in enumerate(document["drops"], 1):
        links = np.array(drop["association"], bool)
        aps = list(zip(document["ap_labels"], drop["ap_total_mw"], strict=True))
        ues = [
            [label, drop["pilots"][ue] + 1, drop["se"][ue], int(drop["qos_met"][ue])]
            for ue, label in enumerate(document["ue_labels"])
        ]
        own = [
            [*aps[ap], *ues[ue], drop["link_mw"][ap][ue], drop["shares"][ap][ue]]
            for ap, ue in np.argwhere(links)
        ]
        own += [[*aps[ap], "", "", "", "", 0, 0] for ap in np.flatnonzero(~links.any(axis=1))]
        own += [["", "", *ues[ue], 0, 0] for ue in np.flatnonzero(~links.any(axis=0))]
        totals = [*(drop[key] for key in _GOAL_COLUMNS), document["utility_unit"]]
        rows += [[number, *row, *totals, DOWNLINK_FORMAT_VERSION] for row in own]
    return rows


def _ue_rows(document: dict[str, Any]) -> list[list[Any]]:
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
    return rows


def _write_mat(path: Path, document: dict[str, Any]) -> None:
    import scipy.io

    content = {key: value for key, value in document.items() if key != "drops"}
    content["scenario"] = json.dumps(document["scenario"])
    for key in ("ap_labels", "ue_labels", "warnings"):
        content[key] = np.array(document[key], object)
    for key in [key for key in document["drops"][0] if key != "advice"]:
        stacked = np.stack([np.array(drop[key], float) for drop in document["drops"]], axis=-1)
        content[key] = stacked[..., 0] if stacked.shape[2:] == (1,) else stacked
    content["pilots"] += 1
    with atomic_path(path) as scratch:
        scipy.io.savemat(scratch, content, appendmat=False, do_compression=True)
