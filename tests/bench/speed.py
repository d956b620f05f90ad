"""Speed in draws, memory and start-up time. Run it through `make bench`, with nothing beside it.

A draw is the time of `rng.standard_normal(4000, dtype="f4")`. It is measured again before each
repeat, so that the ratios hold on a machine whose speed wanders.
"""

import copy
import os
import subprocess
import sys
import tempfile
import time

import gymnasium as gym
import numpy as np

import dmimo_gym
import dmimo_solvers
from dmimo_gym.evaluation.benchmark.published import draw_s
from dmimo_gym.terminal import text_table

ROWS = []
DRAWS_S = []


def seconds(work, repeats=1):
    started = time.perf_counter()
    for _ in range(repeats):
        work()
    return (time.perf_counter() - started) / repeats


def measure(title, work, limit="", per=1, repeats=1, rounds=7):
    """Add a row with the median cost of `work`, which does `per` units, and return it in draws."""
    if rounds > 1:  # what is timed once is too slow to need warming up
        work()
    ratios = []
    for _ in range(rounds):
        DRAWS_S.append(draw_s(200))
        ratios.append(seconds(work, repeats) / per / DRAWS_S[-1])
    draws = float(np.median(ratios))
    milliseconds = 1e3 * draws * np.median(DRAWS_S[-rounds:])
    ROWS.append([title, f"{draws:,.{1 if draws > 1 else 2}f}", str(limit), f"{milliseconds:,.3f}"])
    return draws


def batch_step(env_id, threads, **keywords):
    env = gym.make_vec(env_id, 64, autoreset_mode="SAME_STEP", num_threads=threads, **keywords)
    env.reset(seed=0)
    actions = env.action_space.sample()
    return lambda: env.step(actions)


def traffic_steps(first, count=50):
    """Replay `count` steps of sleep-on-demand, from the step `first` of a long episode."""
    env = gym.make_vec("DistMIMOTraffic-v0", 64, num_threads=1, episode_steps=10_000)
    (observations, _), actions = env.reset(seed=0), []
    quick = dmimo_gym.make_policy("sleep-on-demand[serving=quick]", env)
    for _ in range(first):
        observations = env.step(quick.predict(observations)[0])[0]
    copies = [copy.deepcopy(env) for _ in range(8)]
    for _ in range(count):
        actions.append(quick.predict(observations)[0])
        observations = env.step(actions[-1])[0]

    def replay():
        own = copies.pop()
        for action in actions:
            own.step(action)

    return {"work": replay, "per": 64 * count}


def solving(solve, name, count, **fields):
    scenario = dmimo_gym.load_scenario(name, **fields)
    networks = [dmimo_gym.draw_network(scenario, seed) for seed in range(count)]
    return {"work": lambda: [solve(network) for network in networks], "per": count}


def one_core():
    measure("An episode in a batch of 64", batch_step("DistMIMO-v0", 1), 3, 64, 10)
    measure("A mobile step in a batch of 64", batch_step("DistMIMOMobile-v0", 1), 4, 64, 50)
    for name, limit in (("paper", 0.5), ("lsfd", "")):
        turns = batch_step("DistMIMOTurns-v0", 1, scenario=name)
        measure(f"A turn in a batch of 64, on {name}", turns, limit, 64, 120)
    for first in (0, 1000):
        measure(f"A traffic step in a batch, from step {first}", limit=1.5, **traffic_steps(first))
    for name, limit in (("lsfd", 5), ("book", 7)):
        measure(
            f"An episode in a batch, on {name}",
            batch_step("DistMIMO-v0", 1, scenario=name),
            limit,
            64,
            10,
        )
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
    passes = {}
    for name in ("graph", "ppo", "generalist[passes=1]", "generalist", "generalist[passes=8]"):
        policy = dmimo_gym.make_policy(name, env)
        passes[name] = measure(name, lambda p=policy: p.predict(observation), repeats=50)
    each = (passes["generalist[passes=8]"] - passes["generalist[passes=1]"]) / 7
    ROWS.append(["Each further pass", f"{each:.1f}", "12", ""])
    return large / paper


def other_tasks():
    search, draws = dmimo_solvers.search, {}
    limits = {"lsfd": 200, "zero-forcing": 200, "fair": 200, "max-min": 400, "capped": 400}
    for name, limit in {**limits, "energy": 2000}.items():
        draws[name] = measure(
            f"search on {name}", limit=limit, rounds=3, **solving(search, name, 20)
        )
    with_pilots = solving(lambda network: search(network, choose_pilots=True), "paper", 20)
    measure("search with pilots", limit=2000, rounds=3, **with_pilots)
    one_antenna = solving(search, "paper", 100, num_antennas=1, link_penalty=0.01)
    measure("search with one antenna", limit=100, rounds=3, **one_antenna)
    on_large = solving(search, "large", 3, decoding="lsfd")
    limit = f"{150 * draws['lsfd']:,.0f}"
    return measure("search on large, LSFD", limit=limit, rounds=3, **on_large) / draws["lsfd"]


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
    episode = "import gymnasium; e = gymnasium.make('dmimo_gym:DistMIMO-v0'); e.reset()"
    for title, code in (
        ("A first episode", episode + "; e.step(e.action_space.sample())"),
        ("compare search graph --drops 2", dmimo("compare", "search", "graph", "--drops", "2")),
    ):
        with tempfile.TemporaryDirectory() as cache:
            before_s, (cold, _), after_s = (
                draw_s(),
                fresh_process(code, NUMBA_CACHE_DIR=cache),
                draw_s(),
            )
            warm, _ = fresh_process(code, NUMBA_CACHE_DIR=cache)
        draws = 2 * cold / (before_s + after_s)
        print(f"{title}: {cold:.1f} s ({draws:,.0f} draws) with a cold cache, {warm:.1f} s warm")
    for decoding in ("equal", "lsfd"):
        words = f"search --reference search --scenario large --set decoding={decoding} --drops 1"
        peak = fresh_process(dmimo("compare", *words.split()))[1]
        print(f"Peak memory of search on large, {decoding}: {peak:.0f} MB (at most 1,000)")
    print(f"dmimo benchmark search: {fresh_process(dmimo('benchmark', 'search'))[0]:.0f} s")
    one, two = (fresh_process(dmimo("compare", "--drops", "200", "--jobs", n))[0] for n in "12")
    print(f"dmimo compare --drops 200: {one:.1f} s, and {two:.1f} s with --jobs 2")
    for drops in (500, 5000):
        with tempfile.TemporaryDirectory() as out:
            words = f"strongest --reference full-power --sweep num_aps=100,150 --drops {drops}"
            peak = fresh_process(dmimo("compare", *words.split(), "--out", out))[1]
        print(f"Peak memory of a sweep of {2 * drops:,} drops: {peak:.0f} MB")


if __name__ == "__main__":
    cores = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, cores[:1])
    large_over_paper, large_over_lsfd = one_core(), other_tasks()
    os.sched_setaffinity(0, cores[:2])
    two_cores()
    print(text_table(["Work", "Draws", "At most", "ms"], ROWS))
    print(f"A draw: {1e6 * np.median(DRAWS_S):.0f} us")
    print(f"search on large takes {large_over_paper:.0f} times as long as on paper (at most 150)")
    print(f"With LSFD, {large_over_lsfd:.0f} times as long as on lsfd (at most 150)")
    whole_processes()
