"""`dmimo solve`."""

import json
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from dmimo_gym import terminal
from dmimo_gym.cli import options as shared
from dmimo_gym.envs.ids import DOWNLINK_ID, PILOTS_ID, STATIC_ID
from dmimo_gym.errors import InputError, check_integer
from dmimo_gym.evaluation.decider import Decider
from dmimo_gym.evaluation.qos_remedies import qos_remedies
from dmimo_gym.evaluation.run.forecast import LongRunNote
from dmimo_gym.files import decisions
from dmimo_gym.model.network import Network

_MOST_ADVISED_DROPS = 5  # advice solves many variants of a drop


@shared.with_gain_file("file")
def solve(
    file: Annotated[
        Path, Argument(help="Gains or channels, in any format that `dmimo inspect` reads.")
    ],
    policy: Annotated[str, Option(help="A name, a saved model or module:factory.")] = "search",
    scenario: shared.ScenarioOption = None,
    assignments: shared.SetOption = None,
    choose_pilots: Annotated[
        bool, Option("--choose-pilots", help="Let the policy choose each UE's pilot too.")
    ] = False,
    downlink: Annotated[
        bool, Option("--downlink", help="Share out each AP's power, --set ap_power_mw (200).")
    ] = False,
    drops: Annotated[int | None, Option(help="Solve only the first so many drops.")] = None,
    advice: Annotated[
        bool, Option(help="Where QoS is not met, search for changes that would meet it.")
    ] = True,
    seed: shared.SeedOption = 0,
    out: Annotated[Path | None, Option(help="Write the decision: .mat, .csv or .json.")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Let --out replace a file.")] = False,
    as_json: shared.JsonOption = False,
    *,
    gain_file: shared.GainFile,
) -> None:
    """Choose links and powers for the networks in a gain file."""
    if out:
        decisions.check_target(out, overwrite)
        if out.exists() and file.exists() and out.samefile(file):
            raise InputError(f"--out would replace the gain file {file}")
    fields = shared.parse_fields(assignments)
    if downlink and choose_pilots:
        raise InputError("--choose-pilots is for the uplink, and does not go with --downlink")
    if "ap_power_mw" in fields and not downlink:
        raise InputError("ap_power_mw is an AP's budget in the downlink: add --downlink")
    env = DOWNLINK_ID if downlink else PILOTS_ID if choose_pilots else STATIC_ID
    with terminal.working(f"Reading {file}"):
        task = shared.build_task(env, scenario, fields, gain_file, seed)
    if drops is not None:
        count = check_integer("drops", drops, 1, len(task.networks))
        task = task.with_networks(task.networks[:count])
    networks, decider = task.networks, Decider(policy, task, seed)
    solved = _solved(networks, decider, policy)
    document = decisions.decisions_document(
        policy, networks[0], solved, chose_pilots=choose_pilots, warnings=decider.warnings
    )
    if out:
        written = decisions.write_decisions(out, document)
        locked = f", since another program may have {out} open" if written != out else ""
        terminal.note(f"wrote {written}{locked}")
    if not as_json:
        print("\n\n".join(_drop_text(document, index) for index in range(len(solved))), flush=True)
    for warning in decider.warnings:
        terminal.note(f"Warning: {warning}")

    short = [index for index, drop in enumerate(solved) if advice and not drop["feasible"]]
    for index in short[:_MOST_ADVISED_DROPS]:
        if not as_json and len(solved) > 1:
            print(f"\nFor the QoS of drop {index + 1}:")
        for line in _advice(networks[index], env, policy):
            solved[index]["advice"].append(line)
            if not as_json:
                print(terminal.displayable(f"  {line}"), flush=True)
    if short and out and out.suffix.lower() == ".json":  # the one format that holds the advice
        decisions.write_decisions(written, document)
    if as_json:
        print(json.dumps(document))


def _solved(networks: Sequence[Network], decider: Decider, policy: str) -> list[dict[str, Any]]:
    long_run = LongRunNote(policy, len(networks), "use fewer --drops, or a faster --policy")
    solved, has_bar = [], len(networks) > 20
    with (
        terminal.progress("Solving", len(networks), has_bar) as advance,
        terminal.working("Solving", not (has_bar and sys.stderr.isatty())) as say,
    ):
        for number, network in enumerate(networks, 1):
            say(f"Solving drop {number} of {len(networks)} with {policy}")
            drop = decisions.describe_decision(network, decider.decide(network))
            solved.append({**drop, "advice": []})
            long_run.observe(decider.stopwatch.typical_s())
            advance(1)
    return solved


def _advice(network: Network, env: str, policy: str) -> Iterator[str]:
    title = "Solved, but QoS is not met. Seeking remedies, which --no-advice skips"
    with terminal.working(title) as say:

        def trying(flags: str) -> None:
            say(f"{title}: {flags}")

        yield from qos_remedies(network, env, search_failed=policy == "search", trying=trying)


def _uplink_table(drop: dict[str, Any], ues: list[str], aps: list[str]) -> str:
    rows = [
        [
            label,
            str(drop["pilots"][ue] + 1),
            f"{drop['power_mw'][ue]:.3g}",
            f"{drop['se'][ue]:.3f}",
            "met" if drop["qos_met"][ue] else "SHORT",
            ", ".join(ap for ap, links in zip(aps, drop["association"], strict=True) if links[ue]),
        ]
        for ue, label in enumerate(ues)
    ]
    headers = ["UE", "Pilot", "Power (mW)", "SE (bit/s/Hz)", "QoS", "APs"]
    return terminal.text_table(headers, rows, (0, 4, 5))


def _downlink_tables(drop: dict[str, Any], ues: list[str], aps: list[str]) -> str:
    ue_rows = [
        [
            label,
            str(drop["pilots"][ue] + 1),
            f"{drop['se'][ue]:.3f}",
            "met" if drop["qos_met"][ue] else "SHORT",
        ]
        for ue, label in enumerate(ues)
    ]
    ap_rows = [
        [
            label,
            f"{total_mw:.4g}",
            ", ".join(f"{ue} ({mw:.4g})" for ue, mw in zip(ues, link_mw, strict=True) if mw),
        ]
        for label, total_mw, link_mw in zip(aps, drop["ap_total_mw"], drop["link_mw"], strict=True)
    ]
    of_aps = terminal.text_table(["AP", "Total (mW)", "UEs (mW)"], ap_rows, (0, 2))
    of_ues = terminal.text_table(["UE", "Pilot", "SE (bit/s/Hz)", "QoS"], ue_rows, (0, 3))
    return f"{of_aps}\n\n{of_ues}"


def _drop_text(document: dict[str, Any], index: int) -> str:
    drop, ues, aps = document["drops"][index], document["ue_labels"], document["ap_labels"]
    utility = f"{document['utility_title']} {drop['utility']:.2f} {document['utility_unit']}, "
    if document["scenario"]["goal"] == "sum-se":
        utility = ""
    title = (
        f"Drop {index + 1} of {len(document['drops'])}, by {document['policy']}: {utility}"
        f"sum SE {drop['sum_se']:.2f}, objective {drop['objective']:.2f}, "
        f"reward {drop['reward']:.2f}; {drop['sleeping_aps']} of {len(aps)} APs asleep"
    )
    short = [label for label, met in zip(ues, drop["qos_met"], strict=True) if not met]
    least = f"{document['scenario']['min_se']:g} bit/s/Hz"
    verdict = (
        f"QoS is not met: {len(short)} of {len(ues)} UEs fall short of {least}: {', '.join(short)}"
        if short
        else f"Every UE meets the QoS of {least}."
    )
    table = (_downlink_tables if "shares" in drop else _uplink_table)(drop, ues, aps)
    return "\n".join([terminal.displayable(title), table, terminal.displayable(verdict)])
