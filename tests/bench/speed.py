"""Speed in draws, memory and start-up time. Run it through `make bench`, with nothing beside it.

A draw is the time of `rng.standard_normal(4000, dtype="f4")`. It is measured again before each
repeat, so that the ratios hold on a machine whose speed wanders.
"""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import gymnasium as gym
import numpy as np

import dmimo_gym
import dmimo_solvers
from dmimo_gym.terminal import text_table

RNG = np.random.default_rng(0)
ROWS = []
DRAWS_S = []


def seconds(work, repeats=1):
    started = time.perf_counter()
    for _ in range(repeats):
        work()
    return (time.perf_counter() - started) / repeats


def measure(title, work, limit="", per=1, repeats=1, rounds=7):
    """Add a row with the median cost of `work`, which does `per` units, and return it in draws."""
    work()
    ratios = []
    for _ in range(rounds):
        DRAWS_S.append(seconds(lambda: RNG.standard_normal(4000, dtype="f4"), 200))
        ratios.append(seconds(work, repeats) / per / DRAWS_S[-1])
    draws = float(np.median(ratios))
    milliseconds = 1e3 * draws * np.median(DRAWS_S[-rounds:])
    ROWS.append([title, f"{draws:,.1f}", str(limit), f"{milliseconds:,.3f}"])
    return draws


def batch_step(env_id, threads):
    env = gym.make_vec(env_id, 64, autoreset_mode="SAME_STEP", num_threads=threads)
    env.reset(seed=0)
    actions = env.action_space.sample()
    return lambda: env.step(actions)


def solving(solve, name, count):
    scenario = dmimo_gym.load_scenario(name)
    networks = [dmimo_gym.draw_network(scenario, seed) for seed in range(count)]
    return {"work": lambda: [solve(network) for network in networks], "per": count}


def one_core():
    measure("An episode in a batch of 64", batch_step("DistMIMO-v0", 1), 3, 64, 10)
    measure("A mobile step in a batch of 64", batch_step("DistMIMOMobile-v0", 1), 4, 64, 50)
    env = gym.make("DistMIMO-v0")
    action, (observation, _) = env.action_space.sample(), env.reset(seed=0)
    measure("reset and step", lambda: (env.reset(), env.step(action)), 5, repeats=300)
    measure("fp", limit=700, **solving(dmimo_solvers.fp, "paper", 30))
    reference = solving(lambda network: dmimo_solvers.fp(network, backend="cvxpy"), "paper", 3)
    measure("fp in CVXPY", limit="(8 s)", rounds=1, **reference)
    paper = measure("search", limit=100, **solving(dmimo_solvers.search, "paper", 100))
    measure(
        "search-deep", limit="10,000", rounds=3, **solving(dmimo_solvers.search_deep, "paper", 8)
    )
    on_large = solving(dmimo_solvers.search, "large", 10)
    large = measure("search on large", limit=f"{150 * paper:,.0f}", rounds=3, **on_large)
    for name, limit in (("graph", 40), ("ppo", "")):
        policy = dmimo_gym.make_policy(name, env)
        measure(
            f"A decision by {name}", lambda p=policy: p.predict(observation), limit, repeats=100
        )
    return large / paper


def two_cores():
    measure("An episode in a batch, two cores", batch_step("DistMIMO-v0", 2), "", 64, 10)
    measure("A mobile step in a batch, two cores", batch_step("DistMIMOMobile-v0", 2), "", 64, 50)


def fresh_process(code, **variables):
    """Return the seconds and the peak megabytes of a new Python process."""
    report = "; print(next(x for x in open('/proc/self/status') if 'VmHWM' in x).split()[1])"
    started = time.perf_counter()
    printed = subprocess.run(
        [sys.executable, "-c", code + report],
        env={**os.environ, **variables},
        check=True,
        capture_output=True,
        text=True,
    ).stdout
    return time.perf_counter() - started, int(printed.split()[-1]) / 1e3


def dmimo(*words):
    return f"from dmimo_gym.cli.main import main; assert main({list(words)}) == 0"


def whole_processes():
    network = (
        "import dmimo_gym as g, dmimo_solvers as s; n = g.draw_network(g.load_scenario({!r}), 0)"
    )
    episode = "import gymnasium; e = gymnasium.make('dmimo_gym:DistMIMO-v0'); e.reset()"
    for title, code in (
        ("first episode", episode + "; e.step(e.action_space.sample())"),
        ("first fp and search", network.format("paper") + "; s.fp(n); s.search(n)"),
    ):
        with tempfile.TemporaryDirectory() as cache:
            cold, warm = (fresh_process(code, NUMBA_CACHE_DIR=cache)[0] for _ in range(2))
        print(f"Start-up to the {title}: {cold:.1f} s with a cold cache, {warm:.1f} s with a warm")
    peak = fresh_process(network.format("large") + "; s.search(n)")[1]
    print(f"Peak memory of search on large: {peak:.0f} MB (at most 1,000)")
    one, two = (fresh_process(dmimo("compare", "--drops", "200", "--jobs", n))[0] for n in "12")
    print(f"dmimo compare --drops 200: {one:.1f} s, and {two:.1f} s with --jobs 2")
    for drops in (500, 5000):
        with tempfile.TemporaryDirectory() as out:
            words = f"strongest --reference full-power --sweep num_aps=100,150 --drops {drops}"
            peak = fresh_process(dmimo("compare", *words.split(), "--out", out))[1]
        print(f"Peak memory of a sweep of {2 * drops:,} drops: {peak:.0f} MB")


def loading():
    from scipy.io import savemat

    gains = np.stack([dmimo_gym.draw_network(dmimo_gym.Scenario(), n).gain for n in range(1000)])
    with tempfile.TemporaryDirectory() as folder:
        for suffix, count in ((s, n) for s in ("npy", "mat", "csv") for n in (100, 1000)):
            path, some = Path(folder, f"gains.{suffix}"), gains[:count]
            if suffix == "npy":
                np.save(path, some)
            elif suffix == "mat":
                savemat(path, {"gain": np.moveaxis(some, 0, -1)}, do_compression=True)
            else:
                np.savetxt(path, some.reshape(-1, some.shape[-1]), delimiter=",")
            options = {"stacked_drops": count} if suffix == "csv" else {}
            took_s = seconds(lambda p=path, o=options: dmimo_gym.load_networks(p, **o))
            tracemalloc.start()
            dmimo_gym.load_networks(path, **options)
            ratio = tracemalloc.get_traced_memory()[1] / path.stat().st_size
            tracemalloc.stop()
            print(f"Loading {count:,} drops of .{suffix}: {took_s:.2f} s, {ratio:.1f} x the file")


if __name__ == "__main__":
    import logging

    logging.getLogger("dmimo_gym").setLevel(logging.ERROR)
    cores = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, cores[:1])
    large_over_paper = one_core()
    os.sched_setaffinity(0, cores[:2])
    two_cores()
    print(text_table(["Work", "Draws", "At most", "ms"], ROWS))
    print(f"A draw: {1e6 * np.median(DRAWS_S):.0f} us")
    print(f"search on large takes {large_over_paper:.0f} times as long as on paper (at most 150)")
    whole_processes()
    loading()
