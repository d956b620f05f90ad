"""A goal of your own: the SE of the first ten UEs counts four times.

From this folder, `dmimo compare search dcc --set goal=own_goal:weighted_sum_se` plays it too.
"""

import numpy as np

import dmimo_gym
import dmimo_solvers

NUM_FAVOURED = 10


def weighted_sum_se(se: np.ndarray) -> float:
    return float(se.sum() + 3 * se[:NUM_FAVOURED].sum())


if __name__ == "__main__":
    for title, goal in (("Unweighted", "sum-se"), ("Weighted", weighted_sum_se)):
        network = dmimo_gym.draw_network(dmimo_gym.Scenario(goal=goal), seed=0)
        se = dmimo_solvers.search(network).outcome.se
        print(f"{title}: {se[:NUM_FAVOURED].mean():.2f} bit/s/Hz for each favoured UE")
    print(dmimo_gym.compare(["dcc", "wmmse", "search"], goal=weighted_sum_se, drops=20))
