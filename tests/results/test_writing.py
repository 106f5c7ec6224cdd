"""A folder changes whole or not at all, and nothing of a user's is ever removed."""

import errno
import itertools
import os
import shutil
from pathlib import Path

import filelock
import pytest

import gridrisk
from gridrisk import InputError, RunError
from gridrisk.execution import disk
from gridrisk.execution.checkpoint import Checkpoint
from gridrisk.results.folder import stored
from gridrisk.results.folder.destination import claim
from tests.results.support import FORMAT_1, marked, marks_in
from tests.support import CASES, assert_same_result, files_in

CHANGES = ("rename", "replace", "unlink", "rmdir", "mkdir", "fsync")


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(disk, "_SECONDS_BEFORE_RETRIES", (0, 0))
    monkeypatch.setattr(stored, "_TRIES_BESIDE_A_RUN", 1)
    monkeypatch.setattr(os, "fsync", lambda _: None)


@pytest.fixture
def folder(tmp_path):
    return marked(1).write(tmp_path / "out", report=False)


def rank(out, **options):
    return gridrisk.rank(CASES / "four-bus.m", out=out, report=False, **options)


def save(path, text="mine"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def before_each_change(monkeypatch, action):
    """Call `action` before every change to the disk, but not before those that it makes itself."""
    acting = []

    def watched(change):
        def call(*arguments, **options):
            if not acting:
                acting.append(True)
                try:
                    action()
                finally:
                    acting.clear()
            return change(*arguments, **options)

        return call

    for name in CHANGES:
        monkeypatch.setattr(os, name, watched(getattr(os, name)))


def during_the_run(monkeypatch, action):
    keep = Checkpoint.save

    def save_and_act(*arguments):
        keep(*arguments)
        monkeypatch.setattr(Checkpoint, "save", keep)
        action()

    monkeypatch.setattr(Checkpoint, "save", save_and_act)


def copies_at_each_step(folder, monkeypatch, action):
    """The folder as a kill would leave it, at every step that changes it."""
    copies = {}

    def copy():
        state = frozenset([*folder.rglob("*"), *files_in(folder).items()])
        if state not in copies:
            copies[state] = shutil.copytree(
                folder, folder.with_name(f"{folder.name}-{len(copies)}")
            )

    with monkeypatch.context() as patch:
        before_each_change(patch, copy)
        action()
    return list(copies.values())


@pytest.mark.slow
@pytest.mark.parametrize("part", ["rank", "cascade"])
def test_killed_at_any_step_the_folder_is_the_old_result_or_the_new(folder, monkeypatch, part):
    new, seen = marked(2, part=part), []
    whole = {1: files_in(folder), 2: files_in(new.write(folder.with_name("new"), report=False))}
    for killed in copies_at_each_step(folder, monkeypatch, lambda: new.write(folder, report=False)):
        left = files_in(killed)
        (mark,) = marks_in(gridrisk.open_result(killed))
        assert files_in(killed) == left
        assert marks_in(gridrisk.open_result(killed / ("rank", part)[mark - 1])) == {mark}
        # A spreadsheet, which knows of no journal, sees no mixture either.
        visible = {name: data for name, data in left.items() if not str(name).startswith(".")}
        assert visible.items() <= whole[mark].items()
        with claim(killed):
            pass
        assert files_in(killed) == whole[mark]
        seen.append(mark)
    assert seen == sorted(seen)
    assert min(seen.count(1), seen.count(2)) > 10


@pytest.mark.slow
def test_killed_while_a_report_is_added_the_folder_can_be_opened_and_replaced(folder, monkeypatch):
    def add(text):
        with claim(folder) as destination:
            destination.add({"report.html": text, "figures/map.svg": text}, "rank")

    add(b"first")
    for killed in copies_at_each_step(folder, monkeypatch, lambda: add(b"second")):
        assert marks_in(gridrisk.open_result(killed)) == {1}
        assert not (marked(2).write(killed, report=False) / "rank" / "figures").exists()


@pytest.mark.slow
@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_full_disk_or_ctrl_c_at_any_step_leaves_one_whole_result(folder, monkeypatch, failure):
    for failing in itertools.count(0, 3):
        steps = itertools.count()

        def fail(steps=steps, failing=failing):
            if next(steps) == failing:
                raise failure

        with monkeypatch.context() as patch:
            before_each_change(patch, fail)
            try:
                marked(2).write(folder, report=False)
            except (RunError, KeyboardInterrupt):
                assert marks_in(gridrisk.open_result(folder)) in ({1}, {2})
        if next(steps) <= failing:
            break
        marked(1).write(folder, report=False)
    assert failing > 50


def test_a_reader_beside_a_run_gets_one_whole_result(folder, monkeypatch):
    read_csv = stored.read_csv

    def replace_meanwhile(*arguments):
        monkeypatch.setattr(stored, "read_csv", read_csv)
        marked(2).write_to(destination, report=False)
        return read_csv(*arguments)

    monkeypatch.setattr(stored, "read_csv", replace_meanwhile)
    with claim(folder) as destination:
        assert marks_in(gridrisk.open_result(folder)) == {2}


@pytest.mark.parametrize(
    "name",
    [
        *("notes.txt", "mine/notes.txt", "rank/notes.txt"),
        *("summary.json", "shared.csv", "arrays.npz", "rank/shared.csv", "rank/notes.graphml"),
        *(".gridrisk-swap", ".gridrisk-swap/draft/shared.csv", ".gridrisk-swap/old/shared.csv"),
        *("../out.unfinished", "../out.unfinished/draft", "../out.unfinished/1-0.npz"),
    ],
)
def test_a_users_file_or_edit_refuses_the_run_before_it_starts(folder, monkeypatch, name):
    save(folder / name)
    before = files_in(folder.parent)
    during_the_run(monkeypatch, pytest.fail)
    with pytest.raises(InputError, match=r"did not write|was changed"):
        rank(folder)
    assert files_in(folder.parent) == before


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        *("._shared.csv", ".~lock.shared.csv#", "~$shared.csv", "Thumbs.db", "rank/.DS_Store"),
        *(".ipynb_checkpoints/shared-checkpoint.csv", "lost+found/#12", ".gridrisk.lock"),
        *("../.out.previous/thesis.txt", "../.out.draft-12345678/a", "../out.unfinished/._a"),
    ],
)
def test_litter_and_neighbours_neither_block_a_run_nor_go(folder, name):
    path = save(Path(os.path.normpath(folder / name)))
    assert_same_result(rank(folder), gridrisk.open_result(folder))
    assert path.read_text() == "mine"


@pytest.mark.parametrize("name", ["out/notes.txt", "out/rank/notes.txt", "out.unfinished/notes"])
def test_a_file_saved_during_the_run_stays(folder, monkeypatch, name):
    during_the_run(monkeypatch, lambda: save(folder.parent / name))
    assert_same_result(rank(folder), gridrisk.open_result(folder))
    assert (folder.parent / name).read_text() == "mine"


@pytest.mark.parametrize("name", ["shared.csv", "contingencies.csv"])
def test_a_file_that_is_in_the_way_at_the_end_stays_and_so_does_the_work(folder, monkeypatch, name):
    during_the_run(monkeypatch, lambda: save(folder / name))
    with pytest.raises(InputError, match=f"(?s){name}: .*--resume"):
        rank(folder)
    assert (folder / name).read_text() == "mine"

    (folder / name).unlink()
    during_the_run(monkeypatch, pytest.fail)
    assert_same_result(rank(folder, resume=True), gridrisk.open_result(folder))


def test_format_1_is_trusted_by_name_only_where_it_has_no_hash(tmp_path):
    folder = shutil.copytree(FORMAT_1 / "assess", tmp_path / "out")
    save(folder / "vulnerability" / "graph.graphml")
    table = save(folder / "rank" / "samples.csv")
    with pytest.raises(InputError, match=r"samples\.csv: it was changed"):
        rank(folder)
    table.unlink()
    rank(folder)
    assert not any(path.is_dir() for path in folder.iterdir())


def test_an_edited_report_is_not_built_over(command, tmp_path):
    rank(tmp_path / "out")
    with claim(tmp_path / "out") as destination:
        destination.add({"report.html": b"ours"})
    page = save(tmp_path / "out" / "report.html")
    finished = command("report", "out")
    assert (finished.code, "was changed" in finished.err, page.read_text()) == (2, True, "mine")


def test_a_file_or_a_part_of_a_result_is_refused(folder):
    with pytest.raises(InputError, match="not a folder"):
        rank(folder / "shared.csv")
    with pytest.raises(RunError, match="cannot be written"):
        rank(folder / "shared.csv" / "below")
    with pytest.raises(InputError, match="a part of the result"):
        rank(folder / "rank")


def test_a_second_run_is_refused_by_any_path_and_the_first_is_unharmed(command, monkeypatch):
    alone, seconds = rank("out", alpha=3), []

    def start_others():
        for arguments in (
            ("rank", CASES / "four-bus.m", "--out", "out"),
            ("rank", CASES / "four-bus.m", "--out", Path("out/../out").absolute(), "--resume"),
            ("compare", FORMAT_1 / "states", FORMAT_1 / "states", "--out", "out"),
            ("report", "out"),
        ):
            finished = command(*arguments)
            seconds.append((finished.code, "another run" in finished.err))

    during_the_run(monkeypatch, start_others)
    rank("out", alpha=3)
    assert seconds == [(2, True)] * 4
    assert_same_result(gridrisk.open_result("out"), alone)


def test_a_file_system_without_locks_is_said_and_used(tmp_path, monkeypatch, caplog):
    def refuse(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(filelock, "FileLock", refuse)
    assert marks_in(gridrisk.open_result(marked(1).write(tmp_path, report=False))) == {1}
    assert "has no locks" in caplog.text


def test_a_mount_point_is_written_and_resumed_from_inside(folder, monkeypatch):
    def stay_inside(rename):
        def guarded(source, target):
            if not all(folder in Path(path).parents for path in (source, target)):
                raise OSError(errno.EXDEV, "Invalid cross-device link")
            rename(source, target)

        return guarded

    def stop():
        raise KeyboardInterrupt

    for name in ("rename", "replace"):
        monkeypatch.setattr(os, name, stay_inside(getattr(os, name)))
    monkeypatch.setattr(os.path, "ismount", lambda path: path == folder)
    during_the_run(monkeypatch, stop)
    with pytest.raises(KeyboardInterrupt):
        rank(folder)
    assert list(folder.parent.iterdir()) == [folder]

    during_the_run(monkeypatch, pytest.fail)
    assert_same_result(rank(folder, resume=True), gridrisk.open_result(folder))
    assert not list(folder.glob(".*"))


def test_the_working_directory_can_take_a_result(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert_same_result(rank("."), gridrisk.open_result("."))


def test_a_folder_that_cannot_be_written_refuses_the_run_before_it_starts(folder, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EROFS, "Read-only file system")

    during_the_run(monkeypatch, pytest.fail)
    monkeypatch.setattr(os, "mkdir", refuse)
    with pytest.raises(RunError, match="Read-only"):
        rank(folder)


@pytest.fixture
def excel(monkeypatch):
    """The paths that are open. As on Windows, neither they nor their folders can move or go."""
    opened = []

    def guarded(change):
        def call(*paths, **options):
            if any(each.is_relative_to(path) for each in opened for path in paths):
                raise PermissionError(errno.EACCES, "The file is used by another process")
            return change(*paths, **options)

        return call

    for name in ("rename", "replace", "unlink"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))
    return opened


def test_a_table_that_is_open_in_excel_is_named_before_the_run(folder, excel, monkeypatch):
    excel.append(folder / "rank" / "shared.csv")
    during_the_run(monkeypatch, pytest.fail)
    with pytest.raises(RunError, match=r"(?s)shared\.csv: cannot be written.*Excel"):
        rank(folder)


def test_a_table_opened_at_the_last_moment_leaves_the_old_result(folder, excel, monkeypatch):
    before, table = files_in(folder), folder / "rank" / "shared.csv"
    before_each_change(
        monkeypatch, lambda: (folder / "summary.json").exists() or excel.append(table)
    )
    with pytest.raises(RunError, match=r"(?s)shared\.csv: cannot be written.*--resume"):
        rank(folder)
    assert files_in(folder) == before


def test_a_virus_scanner_that_holds_each_file_for_a_moment_is_waited_for(tmp_path, monkeypatch):
    def at_the_second_try(rename):
        tries = itertools.cycle([False, True])

        def call(source, target):
            if not next(tries):
                raise PermissionError(errno.EACCES, "Access is denied")
            rename(source, target)

        return call

    for name in ("rename", "replace"):
        monkeypatch.setattr(os, name, at_the_second_try(getattr(os, name)))
    assert_same_result(rank(tmp_path / "out"), gridrisk.open_result(tmp_path / "out"))
