"""On a first run, let a spare core compile for the policies that play later."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from dmimo_gym.envs.vector import available_cores
from dmimo_gym.evaluation.run.plan import Plan
from dmimo_gym.jit import on_first_compilation
from dmimo_gym.policies.registry import is_shipped

_IS_HELPER = "DMIMO_COMPILING_AHEAD"


@contextmanager
def compiling_ahead(plan: Plan) -> Iterator[None]:
    """If the block has to compile, start a process that fills the same cache from the other end.

    It plays only shipped policies, on one small network, and changes no result.
    """
    names = [run.name or "" for runs in plan.contestants.values() for run in runs]
    later = list(dict.fromkeys(filter(is_shipped, reversed(names[1:]))))
    helpers: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        if not later or available_cores() < 2 or _IS_HELPER in os.environ:
            return
        words = [sys.executable, "-P", "-m", "dmimo_gym", "compare", *later, *_small_flags(plan)]
        silent, variables = subprocess.DEVNULL, {**os.environ, _IS_HELPER: "1"}
        with suppress(OSError):  # then this process compiles it all
            helpers.append(
                subprocess.Popen(
                    [*words, "--reference", later[0]],
                    stdin=silent,
                    stdout=silent,
                    stderr=silent,
                    env=variables,
                )
            )

    try:
        with on_first_compilation(start):
            yield
    finally:
        for helper in helpers:
            helper.kill()
            helper.wait()


def _small_flags(plan: Plan) -> list[str]:
    """Return flags for a quick task that needs the same kernels."""
    scenario = plan.task.scenario
    settings = [
        "min_se=0.6",  # some kernels run only where QoS binds
        f"decoding={scenario.decoding}",
        f"zero_forced_pilots={min(scenario.zero_forced_pilots, 1)}",
        f"max_ues_per_ap={scenario.max_ues_per_ap and 2}",
    ]
    flags = [word for setting in settings for word in ("--set", setting)]
    return ["--scenario", "small", "--drops", "1", *flags]
