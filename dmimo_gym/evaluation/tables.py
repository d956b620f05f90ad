"""A comparison's table as text, CSV and LaTeX. Each takes the form that `--json` prints."""

from collections.abc import Callable, Iterable
from typing import Any

from dmimo_gym import escaping
from dmimo_gym.terminal import text_table

Results = dict[str, Any]
Summary = dict[str, Any]

_CSV_FIGURES = (
    "objective",
    "sum_se",
    "se_90_likely",
    "links_per_ue",
    "max_fronthaul_load",
    "share_below_qos",
    "decision_s",
)
_CSV_INTERVALS = ("reward", "handovers", "difference", "difference_percent")


def caption(results: Results, sized: bool = True) -> str:
    """Say what was played, and in which units."""
    scenario, mobility = results["scenario"], results["mobility"]
    size = (
        f"{scenario['num_aps']} APs, {scenario['num_ues']} UEs, {scenario['pilot_length']} pilots; "
    )
    plural = "s" * (results["drops"] != 1)
    unit = f"episode{plural} of {mobility['episode_steps']} steps" if mobility else f"drop{plural}"
    source = (
        "from the given networks" if results["networks_sha256"] else f"of seed {results['seed']}"
    )
    return (
        f"{results['env']}: {size if sized else ''}{results['drops']} {unit} {source}. "
        f"Reward, SE and load are in bit/s/Hz{' per step' if mobility else ''}."
    )


def cells(results: Results) -> tuple[list[str], list[list[str]]]:
    """Return the headers, which hold line breaks, and a row of text for each policy."""
    columns: dict[str, Callable[[Summary], str]] = {
        "Reward": lambda s: f"{s['reward']:.2f}",
        "Sum SE": lambda s: f"{s['sum_se']:.2f}",
        "90%-\nlikely SE": lambda s: f"{s['se_90_likely']:.3f}",
        "Links\nper UE": lambda s: f"{s['links_per_ue']:.1f}",
        "Largest\nfronthaul": lambda s: f"{s['max_fronthaul_load']:.2f}",
        "Below\nQoS": lambda s: f"{s['share_below_qos']:.2%}",
    }
    if results["mobility"]:
        columns["Handovers per\nstep [95%]"] = lambda s: _estimate(s, "handovers", ".1f")
    columns["ms per\ndecision"] = lambda s: f"{1e3 * s['decision_s']:.2f}"
    against = f"Reward less {escaping.printable(results['reference'])}\n[95% interval]"
    columns[against] = lambda s: _estimate(s, "difference", "+.2f")
    columns["In %"] = lambda s: "-" if (p := s["difference_percent"]) is None else f"{p:+.2f}"
    rows = [
        [label, "failed", *[""] * (len(columns) - 1)]
        if summary["failed"]
        else [label, *(show(summary) for show in columns.values())]
        for label, summary in results["results"].items()
    ]
    return ["Policy", *columns], rows


def remarks(results: Results) -> list[str]:
    """Return the failures and warnings that belong under the table."""
    failed = [f"{k} failed {s['error']}" for k, s in results["results"].items() if s["failed"]]
    return failed + [f"Warning: {warning}" for warning in results["warnings"]]


def comparison_text(results: Results) -> str:
    """Return the table for a terminal."""
    lines = map(escaping.printable, remarks(results))
    return "\n".join([caption(results), "", text_table(*cells(results)), *lines])


def csv_rows(results: Results) -> list[list[Any]]:
    """Return a header, and each policy's figures at full precision."""
    ends = [f"{name}{end}" for name in _CSV_INTERVALS for end in ("", "_low", "_high")]
    rows: list[list[Any]] = [["policy", *ends, *_CSV_FIGURES, "error"]]
    for label, summary in results["results"].items():
        row = [label]
        for name in _CSV_INTERVALS:
            row += [summary.get(name), *(summary.get(f"{name}_interval") or [None, None])]
        rows.append([*row, *map(summary.get, _CSV_FIGURES), summary["error"]])
    return rows


def latex_table(results: Results) -> str:
    """Return a `tabular` that needs no package."""

    def line(row: Iterable[str]) -> str:
        return " & ".join(escaping.latex(cell) for cell in row) + r" \\"

    headers, rows = cells(results)
    lines = [
        *(f"% {escaping.latex(remark)}" for remark in [caption(results), *remarks(results)]),
        rf"\begin{{tabular}}{{l{'r' * (len(headers) - 1)}}}",
        r"\hline",
        line(map(one_line, headers)),
        r"\hline",
        *map(line, rows),
        r"\hline",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def one_line(header: str) -> str:
    """Undo a header's line breaks."""
    return header.replace("-\n", "-").replace("\n", " ")


def _estimate(summary: Summary, name: str, style: str) -> str:
    if summary[name] is None:
        return "-"
    interval = summary[f"{name}_interval"]
    ends = f" [{interval[0]:{style}}, {interval[1]:{style}}]" if interval else ""
    return f"{summary[name]:{style}}{ends}"
