import json
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import CancelledError
from contextlib import ExitStack
from unittest import mock

import pytest
from distributed.comm.core import CommClosedError
from support import DMIMO, count_lines, stored_records, untimed, wait_until

from dmimo_gym.errors import InputError, WorkerError, check_integer
from dmimo_gym.evaluation.workers import open_workers

# It waits at a gate on its later drops, so that a test can kill something part-way for certain.
GATED = """
import os, pathlib, time
import dmimo_gym

class Gated:
    decisions = 0  # in this process

    def __init__(self, env):
        self.inner = dmimo_gym.make_policy("random", env)

    def predict(self, observation, **options):
        Gated.decisions += 1
        if Gated.decisions > 20:
            pathlib.Path(f"waiting-{os.getpid()}").touch()
            for _ in range(6000):
                if os.path.exists("open"):
                    break
                time.sleep(0.02)
        return self.inner.predict(observation)
"""
RUN = "compare gated:Gated search --scenario small --drops 50 --json"


def start(stack, command, folder):
    process = subprocess.Popen(
        command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    )
    stack.enter_context(process)
    stack.callback(process.kill)
    return process


def test_a_killed_and_resumed_run_equals_an_unbroken_one(dmimo, tmp_path):
    (tmp_path / "gated.py").write_text(GATED)
    with ExitStack() as stack:
        run = start(stack, [*DMIMO, *RUN.split(), "--out", "killed"], tmp_path)
        wait_until(lambda: any(tmp_path.glob("waiting-*")))
        run.kill()
    assert count_lines(tmp_path / "killed" / "drops.jsonl") == 60
    (tmp_path / "open").touch()
    resumed = dmimo(RUN, "--out", "killed", "--resume").json
    assert untimed(resumed) == untimed(dmimo(RUN, "--out", "whole").json)
    assert stored_records(tmp_path / "killed") == stored_records(tmp_path / "whole")


def test_dask_gives_the_local_results_though_a_worker_is_killed(dmimo, tmp_path):
    (tmp_path / "gated.py").write_text(GATED)
    dask, local = [sys.executable, "-m", "dask"], ["--host", "127.0.0.1", "--no-dashboard"]
    local += ["--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        start(
            stack,
            [*dask, "scheduler", *local, "--port", "0", "--scheduler-file", "s.json"],
            tmp_path,
        )
        found = tmp_path / "s.json"
        wait_until(lambda: found.exists() and found.read_text().rstrip().endswith("\n}"))
        address = json.loads(found.read_text())["address"]
        worker = [*dask, "worker", address, *local, "--nthreads", "1", "--no-nanny"]
        workers = {p.pid: p for p in (start(stack, worker, tmp_path) for _ in range(2))}
        run = start(stack, [*DMIMO, *RUN.split(), "--scheduler", address], tmp_path)
        wait_until(lambda: any(tmp_path.glob("waiting-*")))
        busy = int(next(tmp_path.glob("waiting-*")).name.split("-")[1])
        workers[busy].kill()
        (tmp_path / "open").touch()
        printed = json.loads(run.communicate(timeout=120)[0])
    assert not (tmp_path / f"waiting-{run.pid}").exists()
    assert untimed(printed) == untimed(dmimo(RUN).json)
    assert (tmp_path / f"waiting-{os.getpid()}").exists()  # without the flag, it stays local


def test_an_unreachable_scheduler_gets_one_line(dmimo, tmp_path):
    with socket.socket() as reserved:  # ours, and not listening
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        ran = dmimo("compare dcc --out run --scheduler", address)
    ran.assert_refused("cannot reach", address)
    assert not (tmp_path / "run").exists()


def test_a_second_run_is_refused_and_one_ctrl_c_stops_the_first_and_its_workers(dmimo, tmp_path):
    (tmp_path / "gated.py").write_text(GATED)
    words = "compare gated:Gated --reference gated:Gated --scenario small --out run --resume"
    with subprocess.Popen(
        [*DMIMO, *words.split(), "--jobs", "2"],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as run:
        try:
            wait_until(lambda: any(tmp_path.glob("waiting-*")))
            dmimo(words).assert_refused("in use by another run")
            os.killpg(run.pid, signal.SIGINT)  # as a terminal does
            # Workers share the pipe, so it closes only once they are gone too.
            said = run.communicate(timeout=30)[1]
        finally:
            run.kill()
    assert run.returncode == 130 and "Traceback" not in said


@pytest.mark.parametrize("error", [CommClosedError("reset"), TimeoutError(), CancelledError()])
def test_each_way_to_lose_a_cluster_gives_one_line_and_status_1(dmimo, monkeypatch, error):
    client = mock.Mock(**{"nthreads.return_value": {"a worker": 1}})
    client.submit.return_value.result.side_effect = error
    monkeypatch.setattr("distributed.Client", lambda *_, **__: client)
    ran = dmimo("compare dcc --scenario small --drops 1 --scheduler mocked")
    assert ran.status == 1 and ran.err.count("\n") == 1
    assert ran.err.startswith("dmimo: the Dask cluster lost the work")


def test_local_workers_keep_the_order_and_pass_on_errors_and_deaths():
    with open_workers(2) as workers:
        answers = list(workers.map(lambda n: (n, os.getpid(), bytes(200_000)), range(40)))
        assert [n for n, _, _ in answers] == list(range(40))
        assert len({pid for _, pid, _ in answers} - {os.getpid()}) == 2
        with pytest.raises(InputError, match="drops"):
            list(workers.map(lambda n: check_integer("drops", n, 1, 5), [1, 9]))
        with pytest.raises(WorkerError, match="a worker process died"):
            list(workers.map(os._exit, [1]))
    assert not multiprocessing.active_children()


def test_an_error_here_ends_the_work_under_way():
    with pytest.raises(ZeroDivisionError), open_workers(2) as workers:
        for slept in workers.map(lambda seconds: time.sleep(seconds) or seconds, [0, 3600, 3600]):
            1 / slept
    assert not multiprocessing.active_children()


def test_windows_has_no_limit_of_61_jobs():
    with mock.patch.object(sys, "platform", "win32"), open_workers(64) as workers:
        assert workers.count() == 64
