"""`dmimo inspect`."""

import json
import re
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from typer import Argument, Option

from dmimo_gym import terminal
from dmimo_gym.cli import options as shared
from dmimo_gym.errors import InputError, check_choices, check_integer
from dmimo_gym.escaping import command_line, printable
from dmimo_gym.files.importer.inference import Reading
from dmimo_gym.files.importer.inference.variables import Claim
from dmimo_gym.files.networks import read_file
from dmimo_gym.model.network import Network
from dmimo_gym.model.scenario import SCENARIO_FIELDS
from dmimo_gym.questions import amended, flag_words, offer_lines, solve_words
from dmimo_gym.wording import listed, plural

_PICTURES = (".png", ".pdf", ".svg")
_QUANTILES = {"min": 0, "5%": 0.05, "median": 0.5, "95%": 0.95, "max": 1}
_MOST_PARTS_SHOWN = 12


@shared.with_gain_file("file")
def inspect(
    file: Annotated[
        Path, Argument(help="MATLAB, CSV or other text, .xlsx, NumPy, HDF5, JSON or Parquet.")
    ],
    scenario: shared.ScenarioOption = None,
    assignments: shared.SetOption = None,
    seed: shared.SeedOption = 0,
    out: Annotated[Path | None, Option(help="Draw a heat map: .png, .pdf or .svg.")] = None,
    drop: Annotated[int, Option(help="The drop that --out draws, from 1.")] = 1,
    overwrite: Annotated[bool, Option("--overwrite", help="Let --out replace a file.")] = False,
    as_json: shared.JsonOption = False,
    *,
    gain_file: shared.GainFile,
) -> None:
    """Show what a file holds, how it is read, and why."""
    if out:
        _check_target(out, file, overwrite)
    fields, options = shared.parse_fields(assignments), gain_file.options()
    check_choices("setting", fields, SCENARIO_FIELDS)
    given = {**options, "seed": seed, "fields": fields}
    reading, words = read_file(file, given, scenario), solve_words(file, given, scenario)
    options.pop("trust_code", None)
    keywords = {**options, **reading.record.keywords}
    length = keywords.pop("pilot_length", None)
    settings = list(assignments or [])
    if length and "pilot_length" not in fields:
        settings.append(f"pilot_length={length}")
    others = {"trust_code": gain_file.trust_code, "scenario": scenario, "seed": seed}
    flags = flag_words(keywords | {name: value for name, value in others.items() if value})
    document = _document(file, reading, [*flags, *(w for s in settings for w in ("--set", s))])
    document["commands"] = [["dmimo", *amended(words, one.keywords)] for one in reading.offers]
    text = "\n".join([_text(document), *offer_lines(reading.offers, words)])
    print(json.dumps(document, allow_nan=False) if as_json else text)
    if out:
        from dmimo_gym.plots.heat_map import save_heat_map

        if reading.error:
            raise InputError(f"{file} gives no gains to draw: {reading.error}")
        network = reading.networks[check_integer("drop", drop, 1, len(reading.networks)) - 1]
        save_heat_map(network, f"{file.name}, drop {drop} of {len(reading.networks)}", out)
        terminal.note(f"wrote {out}")


def _check_target(out: Path, file: Path, overwrite: bool) -> None:
    check_choices("picture format", [out.suffix.lower()], _PICTURES)
    if not out.parent.is_dir():
        raise InputError(f"there is no folder {out.parent}")
    if out.exists() and file.exists() and out.samefile(file):
        raise InputError(f"--out would replace {file}")
    if out.exists() and not overwrite:
        raise InputError(f"{out} exists: choose another name, or add --overwrite")


def _document(file: Path, reading: Reading, flags: list[str]) -> dict[str, Any]:
    networks = reading.networks
    variables = [
        {
            "name": name,
            "shape": list(array.values.shape) if array.values.size else None,
            "type": array.values.dtype.name if array.values.size else None,
            "seems": str(reading.looks[name].seems),
            "part_of": array.part_of or None,
            "use": _use(name, reading) if networks else None,
        }
        for name, array in reading.arrays.items()
    ]
    return {
        "file": str(file),
        "variables": variables,
        "num_drops": len(networks),
        "num_aps": networks[0].scenario.num_aps if networks else None,
        "num_ues": networks[0].scenario.num_ues if networks else None,
        "choices": [choice._asdict() for choice in reading.record.choices],
        "warnings": reading.record.warnings,
        "error": reading.error,
        "snr_db": _spread(networks) if networks else None,
        "flags": flags if networks else None,
    }


def _use(name: str, reading: Reading) -> str:
    """Return what the reading made of a variable, or why it was left out."""
    pinned, array, look = reading.record.keywords, reading.arrays[name], reading.looks[name]
    gains = pinned.get("variable", "" if "" in reading.arrays else "gain")
    if gains in (name, array.part_of or None):
        return "the gains"
    if name == pinned.get("pilots"):
        return "the pilots"
    mention = re.compile(rf"(?<![\w.]){re.escape(array.own_name)}( =| has |,| and | span )")
    if topics := [c.topic for c in reading.record.choices if name and mention.search(c.reason)]:
        return f"evidence for {listed(topics)}"
    if look.claim == Claim.NONE:
        return "left out: not gains"
    by_flag = any(c.topic == "variable" and c.basis == "flag" for c in reading.record.choices)
    return f"left out: {gains} {'was asked for' if by_flag else 'has the better claim'}"


def _spread(networks: list[Network]) -> dict[str, Any]:
    """Return quantiles of the SNR at full power, and how many links have no gain."""
    gains, scenario = np.stack([network.gain for network in networks]), networks[0].scenario

    def quantiles(values: Any) -> dict[str, float] | None:
        snr_db = 10 * np.log10(values[values > 0] * scenario.data_snr)
        found: Any = np.quantile(snr_db, list(_QUANTILES.values())) if snr_db.size else []
        return dict(zip(_QUANTILES, map(float, found), strict=False)) or None

    return {
        "power_mw": scenario.data_power_mw,
        "all_links": quantiles(gains),
        "strongest_links": quantiles(gains.max(axis=1)),
        "num_absent_links": int((gains == 0).sum()),
    }


def _text(document: dict[str, Any]) -> str:
    variables = document["variables"]
    if sum(bool(variable["part_of"]) for variable in variables) > _MOST_PARTS_SHOWN:
        variables = [variable for variable in variables if not variable["part_of"]]
    rows = [
        [
            v["name"] or "(unnamed)",
            " x ".join(map(str, v["shape"] or [])),
            v["type"] or "",
            v["seems"],
            v["use"] or "",
        ]
        for v in variables
    ]
    headers = ["Variable", "Shape", "Type", "Seems to be", "Used as"][
        : 4 if document["error"] else 5
    ]
    parts = [terminal.text_table(headers, [row[: len(headers)] for row in rows], range(5))]
    if document["error"]:
        title = f"No reading: {document['error']}"
    else:
        sizes = zip(("drop", "AP", "UE"), ("num_drops", "num_aps", "num_ues"), strict=True)
        title = "Reading: {} of {} and {}".format(*(plural(document[k], noun) for noun, k in sizes))
    lines = [
        title,
        *("  {topic}: {value} (by {basis}: {reason})".format(**c) for c in document["choices"]),
        *(f"  warning: {warning}" for warning in document["warnings"]),
    ]
    parts.append("\n".join(map(printable, lines)))
    if spread := document["snr_db"]:
        titles = {"all_links": "All links", "strongest_links": "Each UE's strongest"}
        rows = [
            [t, *(f"{v:.1f}" for v in spread[k].values())] for k, t in titles.items() if spread[k]
        ]
        table = terminal.text_table([f"SNR (dB) at {spread['power_mw']:g} mW", *_QUANTILES], rows)
        if absent := spread["num_absent_links"]:
            table += f"\n{plural(absent, 'link')} absent, and not counted"
        parts.append(table)
        pinned = command_line(document["flags"]) or "none are needed"
        parts.append(printable(f"Flags that pin this reading: {pinned}"))
    return "\n\n".join(parts)
