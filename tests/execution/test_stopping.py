"""A run that is stopped or killed leaves no worker and no lock, and resumes."""

import ctypes
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

import gridrisk
from gridrisk.cli.stopping import stoppable
from tests.support import CASES, assert_same_result, files_in

# The command, held up after its first chunk by two workers that say when they are at work.
HELD_UP = """
import os, pathlib, signal, time
from gridrisk.cli.main import main
from gridrisk.execution import Executor
from gridrisk.execution.checkpoint import Checkpoint

def work(chunk):
    pathlib.Path(f"worker-{os.getpid()}").touch()
    time.sleep(120)

def save_and_wait(*arguments, save=Checkpoint.save):
    save(*arguments)
    with Executor(2) as executor:
        list(executor.map("Waiting", work, [0, 1]))

signal.signal(signal.SIGINT, signal.default_int_handler)
Checkpoint.save = save_and_wait
main()
"""
RANK = ["rank", str(CASES / "four-bus.m"), "--out", "out", "--no-report"]
STOPS = {"kill": subprocess.Popen.kill}
if os.name == "posix":
    STOPS["terminate"] = subprocess.Popen.terminate
    STOPS["ctrl-c"] = lambda run: os.killpg(run.pid, signal.SIGINT)


def is_running(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize(
    "stop",
    [each if each == "ctrl-c" else pytest.param(each, marks=pytest.mark.slow) for each in STOPS],
)
def test_a_stopped_run_leaves_no_worker_and_resumes(stop, command, tmp_path):
    command(*RANK, "--alpha", "3")
    earlier, temporary = files_in(tmp_path / "out"), tmp_path / "temporary"
    temporary.mkdir()
    with subprocess.Popen(
        [sys.executable, "-c", HELD_UP, *RANK],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        env=os.environ | {"TMPDIR": str(temporary)},
    ) as run:
        while run.poll() is None and len(list(tmp_path.glob("worker-*"))) < 2:
            time.sleep(0.05)
        workers = psutil.Process(run.pid).children(recursive=True)
        assert "another run" in command(*RANK).err
        STOPS[stop](run)
        # The workers hold the pipe too, so this also waits for them.
        _, said = run.communicate(timeout=60)
    # A process closes its pipes before it is gone. One that was left behind sleeps far longer.
    deadline = time.monotonic() + 20
    while any(map(is_running, workers)) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not any(map(is_running, workers))
    assert not list(temporary.iterdir())
    assert "Traceback" not in said
    if stop != "kill":
        assert (run.returncode, "--resume" in said) == (130, True)
    assert files_in(tmp_path / "out").items() >= earlier.items()

    refused = command(*RANK, "--resume", "--alpha", "4")
    assert (refused.code, "alpha was 2.0 and is 4.0" in refused.err) == (2, True)
    (tmp_path / "rates.csv").write_text("branch,failure_rate_per_year,repair_hours\n1,9,9\n")
    refused = command(*RANK, "--resume", "--outages", "rates.csv")
    assert (refused.code, "hash of the case" in refused.err) == (2, True)
    assert command(*RANK, "--resume").code == 0
    assert_same_result(gridrisk.open_result("out"), gridrisk.rank(CASES / "four-bus.m"))
    assert not [*tmp_path.glob("out.*"), *tmp_path.glob("out/.*")]


def test_a_signal_that_a_callback_swallows_still_stops_the_run(capsys):
    def compile_for_long():
        ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGTERM))()
        for _ in range(3000):
            time.sleep(0.01)

    with pytest.raises(SystemExit, match="130"), stoppable():
        compile_for_long()
    assert capsys.readouterr().err == "\nStopped.\n"
    assert signal.getsignal(signal.SIGTERM) is signal.SIG_DFL
