"""Helpers that several test files use."""

import json
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import dmimo_gym

DMIMO = [sys.executable, "-m", "dmimo_gym"]
# The policies for the tasks of suite 1. Others are for other tasks.
_OTHERS = {"apg", "search-robust", "specialist", "max-weight", "sleep-static", "sleep-on-demand"}
SUITE_1_POLICIES = [name for name in dmimo_gym.policy_names() if name not in _OTHERS]


def drops(count, scenario=None, **fields):
    settings = dmimo_gym.load_scenario(scenario, **fields)
    return [dmimo_gym.draw_network(settings, seed) for seed in range(count)]


def downlink_case(name):
    """Return a network of the oracle, and all that its file says."""
    (path,) = (Path(__file__).parent / "data" / "oracle" / "downlink").glob(f"{name}_*.json")
    case = json.loads(path.read_text())
    over_noise = np.array(case["gain_over_noise"])
    scenario = dmimo_gym.Scenario(
        num_aps=over_noise.shape[0],
        num_ues=over_noise.shape[1],
        num_antennas=case["antennas"],
        pilot_length=case["pilot_length"],
        pilot_power_mw=case["pilot_power_mw"],
        link_penalty=0,
        min_se=0,
    )
    gain = over_noise * scenario.noise_power_mw
    return dmimo_gym.Network(gain, case["pilot_index"], scenario), case


def named(factory):
    """Return a `module:name` for a factory that a test has made."""
    globals()["last_factory"] = factory
    return "support:last_factory"


def run_python(code, **options):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def wait_until(condition, timeout_s=120):
    deadline = time.monotonic() + timeout_s
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)


def count_lines(path):
    return path.read_bytes().count(b"\n") if path.exists() else 0


def untimed(value):
    """Return results without their clock readings."""
    if isinstance(value, dict):
        return {k: untimed(v) for k, v in value.items() if k not in ("decision_s", "seconds")}
    return [untimed(item) for item in value] if isinstance(value, list) else value


def stored_records(folder):
    lines = (folder / "drops.jsonl").read_text().splitlines()
    return untimed([json.loads(line) for line in lines])
