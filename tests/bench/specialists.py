"""`specialist` against `search`, on the tasks of its weights and on other networks.

Name tasks to play only those: `python tests/bench/specialists.py energy pilots`.
"""

import sys

import dmimo_gym
from dmimo_gym.envs.ids import DOWNLINK_ID, PILOTS_ID
from dmimo_gym.evaluation.tables import estimate
from dmimo_gym.terminal import text_table

TASKS = {
    "downlink": {"env": DOWNLINK_ID},
    "downlink-max-min": {"env": DOWNLINK_ID, "scenario": "max-min"},
    "max-min": {"scenario": "max-min"},
    "energy": {"scenario": "energy"},
    "pilots": {"env": PILOTS_ID},
    "capped": {"scenario": "capped"},
    "large": {"scenario": "large", "drops": 10},
}
OTHER_NETWORKS = {
    "50 APs, 16 UEs": {"num_aps": 50, "num_ues": 16},
    "150 APs, 60 UEs": {"num_aps": 150, "num_ues": 60},
    "1 antenna": {"num_antennas": 1},
    "16 antennas": {"num_antennas": 16},
    "2,000 m": {"area_side_m": 2000},
}
ON_THE_DOWNLINK = {
    "Zero-forcing": {"zero_forced_pilots": 2},
    "16 APs, 8 UEs": {"num_aps": 16, "num_ues": 8, "area_side_m": 400},
    "20 APs, 64 UEs": {"num_aps": 20, "num_ues": 64},
    "1,000 APs, 400 UEs": {"num_aps": 1000, "num_ues": 400, "area_side_m": 3162, "drops": 3},
}


def row(task, networks, **settings):
    played = dmimo_gym.compare(["specialist"], reference="search", progress=False, **settings)
    own, search = map(played.summary().get, ("specialist", "search"))
    return [
        task,
        networks,
        f"{search['reward']:.2f}",
        estimate(own, "difference", "+.3f"),
        f"{own['difference'] / abs(search['reward']):+.2%}",
        f"{own['share_below_qos']:.2%}",
    ]


if __name__ == "__main__":
    headers = ["Task", "Networks", "search", "Difference", "In %", "Below QoS"]
    for task in sys.argv[1:] or TASKS:
        settings, others = TASKS[task], {} if task == "large" else dict(OTHER_NETWORKS)
        if settings.get("env") == DOWNLINK_ID:
            others |= ON_THE_DOWNLINK
        if task == "downlink":
            others["Proportional fairness"] = {"goal": "proportional-fair"}
        rows = [row(task, "Its own", **{"drops": 200} | settings)]
        rows += [row(task, name, **settings | {"drops": 20} | c) for name, c in others.items()]
        print(text_table(headers, rows), flush=True)
