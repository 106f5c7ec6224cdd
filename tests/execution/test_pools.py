"""What goes wrong around the workers ends in a message."""

import sys
from contextlib import closing

import pytest
from loky import BrokenProcessPool

from gridrisk import RunError
from gridrisk.execution import progress
from gridrisk.execution.pools import Processes


def test_a_worker_that_died_between_two_chunks_is_named(monkeypatch):
    def broken(*_):
        raise BrokenProcessPool("It was killed.")

    with closing(Processes(1)) as pool:
        monkeypatch.setattr(pool._pool, "submit", broken)
        with pytest.raises(RunError, match="ended unexpectedly: It was killed"):
            pool.share(dict)(0)


def test_memory_that_runs_out_is_said(command, monkeypatch):
    def greedy(*_, **__):
        raise MemoryError

    monkeypatch.setattr("gridrisk.ranking.study.run_ranking", greedy)
    finished = command("rank", "rbts", "--no-report")
    assert (finished.code, finished.err.splitlines()[0]) == (2, "error: memory ran out.")


def test_no_progress_is_shown_where_there_is_no_console(monkeypatch, capsys):
    monkeypatch.setattr(progress, "SILENT_SECONDS", 0)
    monkeypatch.setattr(sys, "stderr", None)
    progress.Progress(quiet=False).show("Outages", 1, 2)
    assert not capsys.readouterr().out
