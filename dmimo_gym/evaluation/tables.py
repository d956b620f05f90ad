"""What the table of a comparison or a sweep shows. It takes the form that `--json` prints."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from dmimo_gym import escaping
from dmimo_gym.envs.ids import DOWNLINK_ID, figures_of, own_reward_of, part_settings
from dmimo_gym.evaluation.rendering import Table

Results = dict[str, Any]
Summary = dict[str, Any]
Columns = dict[str, Callable[[Summary], str]]

SE_UNIT = "bit/s/Hz"
_CSV_INTERVALS = ("reward", "handovers", "difference", "difference_percent")
_CSV_FIGURES = (
    "objective",
    "sum_se",
    "se_90_likely",
    "links_per_ue",
    "max_fronthaul_load",
    "share_below_qos",
    "decision_s",
    "error",
    "utility",  # from here on, columns that version 1 lacks
    "minimum_se",
    "power_w",
    "sleeping_aps",
)


def comparison_table(results: Results) -> Table:
    """Return a row for each policy."""
    columns = _columns([results])
    rows = _rows(results, columns)
    remarks = _remarks(results) + seeds_remarks(results)
    return Table(_caption([results]), ["Policy", *columns], rows, remarks)


def sweep_table(field: str, points: Sequence[Results]) -> Table:
    """Return a row for each value and policy. What holds at every value is said once."""
    columns, places = _columns(points), dict[str, list[str]]()
    rows = [[value_text(p["value"]), *row] for p in points for row in _rows(p, columns)]
    for point in points:
        for remark in _remarks(point):
            places.setdefault(remark, []).append(value_text(point["value"]))
    remarks = [
        remark if len(values) == len(points) else f"At {field}={','.join(values)}: {remark}"
        for remark, values in places.items()
    ]
    if _shared([point["utility"] for point in points]) is None:
        goals = (f"{value_text(p['value'])}: {figure_title(p['utility'])}" for p in points)
        remarks.insert(0, f"The utility at {field}={'; '.join(goals)}.")
    remarks += seeds_remarks(points[0])
    return Table(_caption(points), [field, "Policy", *columns], rows, remarks, text_columns=2)


def csv_rows(results: Results) -> list[list[Any]]:
    """Return a header, and each policy's figures at full precision."""
    added = [one.name for one in figures_of(results["env"]) if one.name not in _CSV_INTERVALS]
    plain = [name for name in _CSV_FIGURES if name not in added]
    header = ["policy", *with_end_names(_CSV_INTERVALS), *plain, "utility_unit"]
    rows: list[list[Any]] = [[*header, *with_end_names(added)]]
    for label, summary in results["results"].items():
        row = [label, *(value for name in _CSV_INTERVALS for value in with_ends(summary, name))]
        row += [*map(summary.get, plain), results["utility"]["unit"]]
        rows.append(row + [value for name in added for value in with_ends(summary, name)])
    return rows


def with_end_names(names: Iterable[str]) -> list[str]:
    """Return the headers for `with_ends` of each of these figures."""
    return [f"{name}{end}" for name in names for end in ("", "_low", "_high")]


def with_ends(summary: Summary, name: str) -> list[float | None]:
    """Return a figure, and the two ends of its interval."""
    return [summary.get(name), *(summary.get(f"{name}_interval") or [None, None])]


def estimate(summary: Summary, name: str, style: str) -> str:
    """Return a figure with its interval."""
    mean, low, high = with_ends(summary, name)
    if mean is None:
        return "-"
    return f"{mean:{style}}" + ("" if low is None else f" [{low:{style}}, {high:{style}}]")


def figure_title(utility: dict[str, str]) -> str:
    """Return the name of a goal's figure, with its unit."""
    return f"{utility['title']} ({utility['unit']})"


def value_text(value: object) -> str:
    """Return a setting's value as the command line takes it."""
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)


def seeds_remarks(results: Results) -> list[str]:
    """Say which rows hold several trainings."""
    return [
        f"{label} is the mean of {count} training seeds. Its intervals cover both seeds and drops."
        for label, count in results["training_seeds"].items()
    ]


def _shared(values: Sequence[Any]) -> Any:
    return values[0] if all(value == values[0] for value in values) else None


def _caption(points: Sequence[Results]) -> str:
    """Say what was played, and in which units, leaving out what differs between the points."""
    first = points[0]
    unused = {"decoding": None} if first["env"] == DOWNLINK_ID else {}
    described = zip(*(_described(point["scenario"] | unused) for point in points), strict=True)
    network = ", ".join(filter(None, map(_shared, described)))
    steps = [part_settings(point).get("episode_steps") for point in points]
    noun = "episode" if steps[0] else "drop"
    played = f"{_shared([point['drops'] for point in points]) or 'the'} {noun}"
    if first["drops"] != 1:
        played += "s"
    if _shared(steps):
        played += f" of {steps[0]} steps"
    if first["networks_sha256"]:
        played += " from the given networks"
    elif first["seed"] is not None:
        played += f" of seed {first['seed']}"
    if own := own_reward_of(first["env"]):
        return f"{first['env']}: {network}; {played}. Reward is {own.formula}, in {own.unit}."
    unit = _shared([point["utility"]["unit"] for point in points])
    units = f"Reward is in {unit or 'the unit of each goal'}, and SE and load are in {SE_UNIT}"
    if unit == SE_UNIT:
        units = f"Reward, SE and load are in {SE_UNIT}"
    return f"{first['env']}: {network}; {played}. {units}{' per step' if steps[0] else ''}."


def _described(scenario: dict[str, Any]) -> list[str]:
    nulled, cap = scenario.get("zero_forced_pilots", 0), scenario.get("max_ues_per_ap")
    goal = scenario.get("goal", "sum-se")  # version 1 has none of the four
    error_db, reported = scenario.get("report_error_db"), scenario.get("reported_aps")
    return [
        f"{scenario['num_aps']} APs",
        f"{scenario['num_ues']} UEs",
        f"{scenario['pilot_length']} pilots",
        f"{nulled} zero-forced" if nulled else "",
        "LSFD" if scenario.get("decoding") == "lsfd" else "",
        f"at most {cap} {'UE' if cap == 1 else 'UEs'} per AP" if cap else "",
        f"goal {goal}" if goal != "sum-se" else "",
        f"reports of {reported} {'AP' if reported == 1 else 'APs'}" if reported else "",
        f"{error_db:g} dB of report error" if error_db else "",
    ]


def _number(name: str, style: str) -> Callable[[Summary], str]:
    return lambda summary: "-" if summary[name] is None else f"{summary[name]:{style}}"


def _columns(points: Sequence[Results]) -> Columns:
    columns: Columns = {"Reward": _number("reward", ".2f")}
    if not own_reward_of(points[0]["env"]):
        columns |= _columns_of_goals(points)
    for name, _, title, style, with_interval in figures_of(points[0]["env"]):
        if title and with_interval:
            columns[f"{title} [95% CI]"] = partial(estimate, name=name, style=style)
        elif title:
            columns[title] = _number(name, style)
    columns["ms per\ndecision"] = lambda s: f"{1e3 * s['decision_s']:.2f}"
    if (reference := points[0]["reference"]) is not None:
        against = f"Δ reward vs {escaping.printable(reference)}\n[95% CI]"
        columns[against] = lambda s: estimate(s, "difference", "+.2f")
        columns["Δ (%)"] = _number("difference_percent", "+.2f")
    return columns


def _columns_of_goals(points: Sequence[Results]) -> Columns:
    goals = {point["scenario"].get("goal", "sum-se") for point in points}
    columns: Columns = {}
    if goals != {"sum-se"}:
        utility = _shared([point["utility"] for point in points])
        title = figure_title(utility) if utility else "Utility"
        columns[title.replace(" (", "\n(")] = _number("utility", ".2f")
    columns["Sum SE"] = _number("sum_se", ".2f")
    if goals & {"max-min", "proportional-fair"}:
        columns["Minimum\nSE"] = _number("minimum_se", ".3f")
    columns["90%-\nlikely SE"] = _number("se_90_likely", ".3f")
    if "energy-efficiency" in goals:
        columns["Power\n(W)"] = _number("power_w", ".1f")
    columns["Links\nper UE"] = _number("links_per_ue", ".1f")
    if any(s.get("sleeping_aps") is not None for p in points for s in p["results"].values()):
        columns["Sleeping\nAPs"] = _number("sleeping_aps", ".1f")
    columns["Peak\nfronthaul"] = _number("max_fronthaul_load", ".2f")
    columns["Below\nQoS"] = _number("share_below_qos", ".2%")
    return columns


def _rows(results: Results, columns: Columns) -> list[list[str]]:
    return [
        [label, "failed", *[""] * (len(columns) - 1)]
        if summary["failed"]
        else [label, *(show(summary) for show in columns.values())]
        for label, summary in results["results"].items()
    ]


def _remarks(results: Results) -> list[str]:
    failed = [f"{k} failed {s['error']}" for k, s in results["results"].items() if s["failed"]]
    return failed + [f"Warning: {warning}" for warning in results["warnings"]]
