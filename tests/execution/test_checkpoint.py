"""Only a run's own chunks are loaded, and only when it resumes."""

import shutil

import numpy as np
import pytest

import gridrisk
from gridrisk import InputError
from gridrisk.execution import Executor
from gridrisk.execution.checkpoint import Checkpoint
from gridrisk.results.result import Result
from tests.support import CASES


def run(checkpoint, factor):
    """The values of three chunks, and the chunks that had to be worked."""
    worked = []

    def work(chunk):
        worked.append(chunk)
        return {"value": np.array(factor * chunk)}

    with Executor(1, checkpoint=checkpoint) as executor:
        return [int(each["value"]) for each in executor.map("", work, [1, 2, 3])], worked


def kept(folder, factor, *, resume=False):
    return Checkpoint(folder, {"factor": factor}, resume=resume)


def test_chunks_that_appear_are_not_loaded_without_resume(tmp_path):
    second = kept(tmp_path / "work", 10)
    run(kept(tmp_path / "work", 7), 7)
    assert run(second, 10) == ([10, 20, 30], [1, 2, 3])
    assert run(kept(tmp_path / "work", 10, resume=True), 10) == ([10, 20, 30], [])


@pytest.mark.parametrize("source", ["other/1-1.npz", "work/1-0.npz", "work/unfinished-run.json"])
def test_a_chunk_that_is_misplaced_or_damaged_is_worked_again(tmp_path, source):
    run(kept(tmp_path / "other", 7), 7)
    run(kept(tmp_path / "work", 10), 10)
    shutil.copy(tmp_path / source, tmp_path / "work" / "1-1.npz")
    assert run(kept(tmp_path / "work", 10, resume=True), 10) == ([10, 20, 30], [2])


def test_a_run_that_is_refused_leaves_the_unfinished_one(tmp_path):
    run(kept(tmp_path / "work", 10), 10)
    with pytest.raises(InputError, match="factor was 10 and is 7"):
        kept(tmp_path / "work", 7, resume=True)
    kept(tmp_path / "work", 7)
    assert run(kept(tmp_path / "work", 10, resume=True), 10) == ([10, 20, 30], [])


def test_a_users_file_among_the_chunks_is_never_removed(tmp_path):
    run(first := kept(tmp_path / "work", 10), 10)
    (tmp_path / "work" / "thesis.txt").touch()
    with pytest.raises(InputError, match="did not write"):
        kept(tmp_path / "work", 10)
    first.remove()
    assert [path.name for path in (tmp_path / "work").iterdir()] == ["thesis.txt"]


def test_another_build_of_one_version_does_not_resume(tmp_path, monkeypatch):
    def stopped(*_, **__):
        raise KeyboardInterrupt

    options = {"out": tmp_path / "out", "samples": 0, "workers": 1, "report": False}
    monkeypatch.setattr(Result, "write_to", stopped)
    with pytest.raises(KeyboardInterrupt):
        gridrisk.rank(CASES / "four-bus.m", **options)
    monkeypatch.setattr("gridrisk.results.run._code_hash", lambda: "another")
    with pytest.raises(InputError, match="gridrisk's code was"):
        gridrisk.rank(CASES / "four-bus.m", resume=True, **options)
