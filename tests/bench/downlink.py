"""The downlink's quality, speed and picture: `python tests/bench/downlink.py [SECTION...]`.

Run `times` and `picture` with nothing beside them.
"""

import sys
import tracemalloc
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np

sys.path.append(str(Path(__file__).parents[1]))

import downlink_references as references
import speed

import dmimo_gym
from dmimo_gym.evaluation.seeds import training_seeds
from dmimo_gym.plots.comparison import quality_against_time
from dmimo_gym.terminal import text_table
from dmimo_solvers import downlink
from dmimo_solvers.local_search.robust import Caution, cautious_network
from dmimo_solvers.reports import Estimator

ID = "DistMIMODownlink-v0"
PICTURE = Path(__file__).parents[2] / "docs" / "pictures" / "downlink.png"
TINY = {
    "Sum SE": {},
    "Sum SE, links at 0.1": {"link_penalty": 0.1},
    "Sum SE, a cap of 2": {"max_ues_per_ap": 2, "link_penalty": 0.02},
    "Proportional fairness": {"goal": "proportional-fair", "link_penalty": 0.05},
    "Max-min": {"goal": "max-min", "link_penalty": 0.05},
    "Energy efficiency": {"goal": "energy-efficiency"},
}


def drawn(count, name="paper", **fields):
    scenario = dmimo_gym.load_scenario(name, **fields)
    return [dmimo_gym.draw_network(scenario, dmimo_gym.evaluation_seed(0, n)) for n in range(count)]


def brute_force():
    rows = []
    for title, fields in TINY.items():
        gaps = []
        for network in drawn(12, num_aps=3, num_ues=3, pilot_length=2, area_side_m=250, **fields):
            if np.isfinite(best := references.brute_force(network, polished=16)):
                found = downlink.search(network), downlink.search_deep(network)
                assert all(one.feasible for one in found)
                gaps.append([100 * (1 - one.outcome.objective / best) for one in found])
        figures = np.stack([np.mean(gaps, axis=0), np.max(gaps, axis=0)], axis=1).ravel()
        rows.append([title, str(len(gaps)), *(f"{gap:.2f}" for gap in figures)])
    headers = ["% below brute force", "Networks", "search", "worst", "search-deep", "worst"]
    print(text_table(headers, rows))


def goals():
    rows = []
    for name in ("paper", "zero-forcing", "fair", "max-min", "capped", "energy", "overloaded"):
        networks = drawn(10, name)
        quick = np.mean([downlink.search(network).outcome.reward for network in networks])
        deep = np.mean([downlink.search_deep(network).outcome.reward for network in networks])
        rows.append([name, f"{quick:.2f}", f"{100 * (deep - quick) / abs(quick):.2f}"])
    print(text_table(["Scenario", "search", "search-deep gains (%)"], rows))


def reports():
    """Score `search-robust` on training networks, with other margins than it ships with."""
    env = gym.make(ID, scenario="reports").unwrapped
    pairs = []
    for seed in training_seeds(np.random.SeedSequence(0), 40):
        env.reset(seed=seed)
        pairs.append((env.network, env.true_network))
    for margin in (0.0, 0.4, 0.8, 1.2, 1.6, 2.0):
        rewards = []
        for shown, true in pairs:
            estimated = cautious_network(Estimator(), Caution(margin_per_error=margin), shown)
            rewards.append(true.evaluate_downlink(downlink.search(estimated).shares).reward)
        print(f"margin_per_error {margin}: {np.mean(rewards):.3f}")


def timed(title, solve, networks, limit="", rounds=3):
    found = []

    def work():
        found[:] = [solve(network) for network in networks]

    draws = speed.measure(title, work, limit, len(networks), rounds=rounds)
    shares = [getattr(one, "shares", one) for one in found]
    outcomes = map(dmimo_gym.Network.evaluate_downlink, networks, shares)
    speed.ROWS[-1].append(f"{np.mean([outcome.utility for outcome in outcomes]):.3f}")
    print(*speed.ROWS[-1], file=sys.stderr)
    return draws


def times():
    speed.measure("An episode in a batch of 64", speed.batch_step(ID, 1), 4, 64, 10)
    speed.ROWS[-1].append("")
    paper = timed("search", downlink.search, drawn(50), 500)
    for name in ("zero-forcing", "fair", "max-min", "capped", "energy"):
        timed(f"search on {name}", downlink.search, drawn(8, name))
    large = timed("search on large", downlink.search, drawn(3, "large"), f"{100 * paper:,.0f}")
    free = drawn(1, link_penalty=0, min_se=0)
    on_all = partial(downlink.wmmse, fixed_association=np.ones((100, 40)))
    timed("Sum SE alone: search", downlink.search, free)
    timed("apg", downlink.apg, free)
    timed("wmmse on all links", on_all, free)
    timed("SciPy's L-BFGS-B", references.lbfgs_sum_se, free, rounds=1)
    timed("WMMSE in CVXPY", references.cvxpy_sum_se, free, rounds=1)
    free = drawn(1, "max-min", link_penalty=0, min_se=0)
    timed("Max-min alone: search", downlink.search, free)
    timed("max-min", downlink.max_min, free, rounds=1)
    timed("Bisection in CVXPY", references.cvxpy_max_min, free, rounds=1)
    print(text_table(["Work", "Draws", "At most", "ms", "Utility"], speed.ROWS))
    print(f"A draw: {1e6 * np.median(speed.DRAWS_S):.0f} us")
    print(f"search on large takes {large / paper:.0f} times as long, for 100 times the links")
    for name in ("paper", "large"):
        (network,) = drawn(1, name)
        tracemalloc.start()
        downlink.search(network)
        print(f"search on {name} allocates {tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB")
        tracemalloc.stop()


def picture():
    names = ["full-power", "fractional", "strongest", "dcc", "wmmse", "apg", "search"]
    results = dmimo_gym.compare([*names, "search-deep", "specialist"], env=ID, drops=30)
    print(f"A draw: {1e6 * speed.draw_s():.0f} us")
    print(results)
    near_the_best = {k: row for k, row in results.summary().items() if k not in names[:2]}
    quality_against_time(near_the_best).savefig(PICTURE, dpi=110)


if __name__ == "__main__":
    sections = {one.__name__: one for one in (brute_force, goals, reports, times, picture)}
    for section in sys.argv[1:] or sections:
        sections[section]()
