"""Agents against the search and the rules, on named and on random scenarios.

Name them as for `dmimo compare`. By default it is `generalist`.
"""

import sys

import numpy as np

import dmimo_gym
from dmimo_agents.training.mixture import LogDistance
from dmimo_gym.evaluation.tables import estimate
from dmimo_gym.terminal import text_table

AGENTS = sys.argv[1:] or ["generalist"]
RULES = ["full-power", "fractional", "strongest", "dcc"]
HALL = {"propagation": LogDistance(40, 1.6, 6, 2), "area_side_m": 40, "num_aps": 24, "num_ues": 30}
NETWORKS = {
    "paper": {"drops": 1000},
    "paper-150": {"scenario": "paper-150", "drops": 500},
    "1 antenna": {"num_antennas": 1},
    "16 antennas": {"num_antennas": 16},
    "link_penalty 0.02": {"link_penalty": 0.02},
    "min_se 0.6": {"min_se": 0.6},
    "2,000 m": {"area_side_m": 2000},
    "200 m": {"area_side_m": 200},
    "40 APs": {"num_aps": 40},
    **{n: {"scenario": n} for n in ("book", "small", "fair", "lsfd", "zero-forcing", "overloaded")},
    "A hall": HALL,
    "large": {"scenario": "large", "drops": 10},
    "Mobile": {"env": "DistMIMOMobile-v0", "reference": "search-handover", "drops": 20},
}


def played(policies, **settings):
    settings = {"reference": "search", **settings}
    return dmimo_gym.compare(policies, progress=False, **settings).summary()


def named_scenarios():
    rows = []
    for title, settings in NETWORKS.items():
        summary = played(AGENTS, **settings)
        row = [title, f"{summary[settings.get('reference', 'search')]['reward']:.2f}"]
        for own in map(summary.get, AGENTS):
            row += [estimate(own, "difference", "+.3f"), f"{own['share_below_qos']:.2%}"]
        rows.append(row)
    headers = [header for agent in AGENTS for header in (agent, "Below QoS")]
    print(text_table(["Networks", "The search earns", *headers], rows))


def random_scenario(rng):
    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    antennas, pilots = round(between(1, 16)), round(between(3, 25))
    return dmimo_gym.Scenario(
        num_aps=round(between(12, 128)),
        num_ues=round(between(8, 56)),
        num_antennas=antennas,
        pilot_length=pilots,
        area_side_m=between(200, 2000),
        link_penalty=between(0.0002, 0.03),
        min_se=rng.uniform(0, 0.6),
        propagation=str(rng.choice(["three-slope", "urban-microcell"])),
        decoding=str(rng.choice(["equal", "lsfd"])),
        zero_forced_pilots=int(rng.integers(min(antennas, pilots + 1)) * (rng.random() < 0.5)),
    )


def random_scenarios():
    rng = np.random.default_rng(2026)
    summaries = [
        played(AGENTS + RULES, scenario=random_scenario(rng), drops=10) for _ in range(100)
    ]
    for agent in AGENTS:
        gaps = [summary[agent]["difference"] for summary in summaries]
        leads = [s[agent]["reward"] - max(s[rule]["reward"] for rule in RULES) for s in summaries]
        print(
            f"{agent} on 100 random scenarios, vs search: median {np.median(gaps):+.3f}, worst "
            f"{min(gaps):+.3f}. Its least lead over the best rule: {min(leads):+.3f}"
        )


if __name__ == "__main__":
    named_scenarios()
    random_scenarios()
