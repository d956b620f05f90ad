"""`dmimo reproduce`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from dmimo_gym import __version__, evaluation_seed, terminal
from dmimo_gym.cli import options as shared
from dmimo_gym.errors import check_integer
from dmimo_gym.escaping import csv_text
from dmimo_gym.evaluation.workers import open_workers
from dmimo_gym.storage import new_folder, write_json, write_text
from dmimo_solvers.reproduce.claims import Claim, all_claims, claims_at, continuation_gain
from dmimo_solvers.reproduce.experiments import OURS, Results, count_runs, run_experiments

FORMAT = "dmimo-gym-reproduction"
FORMAT_VERSION = 2  # version 1 lacks "continuation", in results.json and in figure6.csv


def reproduce(
    out: Annotated[Path, Option(help="A new folder for figures and data.")] = Path("results/paper"),
    drops: Annotated[int, Option(help="Networks for each figure.")] = 100,
    seed: shared.SeedOption = 0,
    jobs: shared.JobsOption = 1,
    readings: Annotated[bool, Option(help="Also try other readings of the paper.")] = True,
    as_json: shared.JsonOption = False,
) -> None:
    """Draw the paper's six figures, and set its claims beside our values."""
    check_integer("drops", drops, 2, 100_000)
    evaluation_seed(seed, 0)
    with open_workers(jobs) as workers, new_folder(out):
        with terminal.progress("Solving", count_runs(drops, readings)) as advance:
            results = run_experiments(drops, seed, readings, workers, advance)
        _write_figures(results, out)
        claims, gain = all_claims(results), continuation_gain(results)
        measured = {OURS.name: results.by_size[100], **results.readings}
        by_reading = {name: list(claims_at(100, one)) for name, one in measured.items()}
        document: dict[str, Any] = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "package_version": __version__,
            "drops": drops,
            "seed": seed,
            "claims": list(map(asdict, claims)),
            "readings": {name: list(map(asdict, some)) for name, some in by_reading.items()},
            "continuation": {"gain_percent": gain.ours, "low": gain.low, "high": gain.high},
        }
        write_json(out / "results.json", document)
        entries = document["claims"]
        write_text(out / "claims.csv", csv_text([entries[0], *(row.values() for row in entries)]))
    continuation = (
        f"Figure 6: run to convergence, the relaxed objective rises by a further {gain.ours:.2f}% "
        f"[{gain.low:.2f}, {gain.high:.2f}]."
    )
    parts = [_claims_table(claims), continuation]
    if readings:
        parts.append(_readings_table(by_reading))
    print(json.dumps(document, indent=1) if as_json else "\n\n".join(parts))
    terminal.note(f"wrote {out}")


def _write_figures(results: Results, out: Path) -> None:
    from dmimo_gym.plots.style import save_figure  # matplotlib would slow every other command
    from dmimo_solvers.reproduce.figures import all_figures

    for number, (figure, rows) in enumerate(all_figures(results), 1):
        save_figure(figure, out / f"figure{number}.png")
        write_text(out / f"figure{number}.csv", csv_text(rows))


def _claims_table(claims: list[Claim]) -> str:
    rows = [
        [
            claim.claim,
            "negligible" if claim.paper is None else f"{claim.paper:g}",
            f"{claim.ours:.2f}",
            f"[{claim.low:.2f}, {claim.high:.2f}]",
            claim.verdict,
        ]
        for claim in claims
    ]
    return terminal.text_table(["Claim, in %", "Paper", "Ours", "95% interval", "Within"], rows)


def _readings_table(by_reading: dict[str, list[Claim]]) -> str:
    def cells(values: list[Any]) -> list[str]:
        groups = (values[:4], values[4:8], values[8:10], values[10:12])
        return [" / ".join(f"{value:.1f}" for value in group) for group in groups]

    rows = [["the paper", *cells([claim.paper for claim in by_reading[OURS.name]])]]
    rows += [[name, *cells([claim.ours for claim in some])] for name, some in by_reading.items()]
    headers = [
        "Reading, at M=100, in %",
        "Sum SE over\na / b / c / d",
        "90%-likely SE over\na / b / c / d",
        "Largest load,\nalpha x2 / x4",
        "Sum SE,\nalpha x2 / x4",
    ]
    return terminal.text_table(headers, rows)
