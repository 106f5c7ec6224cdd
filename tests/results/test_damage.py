"""A folder that is not as it was written is refused in one message, which names the file."""

import json
import shutil

import numpy as np
import pytest

import gridrisk
from gridrisk import InputError
from tests.results.support import FORMAT_1, marked
from tests.support import CASES


@pytest.fixture
def folder(tmp_path):
    return marked(1).write(tmp_path / "out", report=False)


def edit(path, change):
    summary = json.loads(path.read_bytes())
    change(summary)
    path.write_text(json.dumps(summary))


@pytest.mark.parametrize("name", ["shared.csv", "arrays.npz", "summary.json", "rank/arrays.npz"])
@pytest.mark.parametrize("keep", [0, 0.5, None])
def test_a_file_that_is_empty_cut_short_or_gone(folder, name, keep):
    path = folder / name
    data = path.read_bytes()
    path.unlink()
    if keep is not None:
        path.write_bytes(data[: int(keep * len(data))])
    with pytest.raises(InputError, match=path.name):
        gridrisk.open_result(folder)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda it: it.update(mark=2), "edited"),
        (lambda it: it.pop("mark"), "edited"),
        (lambda it: it.pop("warnings"), "lacks 'warnings'"),
        (lambda it: it["contents"].pop("seal"), "edited"),
        (lambda it: it["contents"].update(parts=[]), "edited"),
        (lambda it: it["contents"].update(tables=[]), "not a summary"),
        (lambda it: it.update(format_version="2"), "not a summary"),
        (lambda it: it.update(format_version=99), "Upgrade"),
        *(
            (lambda it, name=name: it["contents"]["files"].append(name), "outside its folder")
            for name in ("../x", "/x", "..\\x", "C:x", ".")
        ),
    ],
)
def test_a_summary_that_was_edited(folder, change, message):
    edit(folder / "summary.json", change)
    with pytest.raises(InputError, match=f"(?s)summary.json: .*{message}"):
        gridrisk.open_result(folder)


@pytest.mark.parametrize("name", ["arrays.npz", "shared.csv", "rank"])
def test_another_runs_file_or_part(folder, tmp_path, name):
    other = marked(2).write(tmp_path / "other", report=False)
    (folder / name).rename(tmp_path / "aside")
    (other / name).rename(folder / name)
    with pytest.raises(InputError, match=f"{name}: .*another run"):
        gridrisk.open_result(folder)


def test_another_grids_result_inside_an_assessment_of_format_1(tmp_path):
    folder = shutil.copytree(FORMAT_1 / "assess", tmp_path / "out")
    shutil.rmtree(folder / "rank")
    gridrisk.rank(CASES / "awkward.m").write(tmp_path / "other", report=False).rename(
        folder / "rank"
    )
    with pytest.raises(InputError, match=r"rank: .*another run"):
        gridrisk.open_result(folder)


@pytest.mark.parametrize(
    ("study", "name"), [("cascade", "lost_mw"), ("vulnerability", "failure_rate_per_year")]
)
def test_damaged_or_other_arrays_in_format_1(tmp_path, study, name):
    folder = shutil.copytree(FORMAT_1 / "assess" / study, tmp_path / "out")
    path = folder / "arrays.npz"
    data = path.read_bytes()
    with np.load(path) as stored:
        arrays = dict(stored)
    for damage in (
        lambda: np.savez(path, **arrays | {name: 1.01 * arrays[name]}),
        lambda: np.savez(path, other=[1]),
        lambda: path.write_bytes(data[:70] + bytes(40) + data[110:]),
    ):
        damage()
        with pytest.raises(InputError, match=r"arrays\.npz: cannot be read"):
            gridrisk.open_result(folder)


def test_no_damage_to_a_summary_of_format_1_ends_in_a_traceback(tmp_path):
    folder = shutil.copytree(FORMAT_1 / "mitigate", tmp_path / "out")
    whole, refused = json.loads((folder / "summary.json").read_bytes()), []
    sound = gridrisk.open_result(folder)
    for number, key in enumerate(whole):
        damaged = {name: value for name, value in whole.items() if name != key}
        (folder / "summary.json").write_text(json.dumps(damaged | [{}, {key: None}][number % 2]))
        try:
            gridrisk.compare(folder, sound)
        except InputError as error:
            refused.append(error.place)
    assert refused.count(str(folder / "summary.json")) > len(whole) / 2


def test_format_1_killed_between_its_two_renames_still_opens(tmp_path):
    shutil.copytree(FORMAT_1 / "states", tmp_path / ".out.previous")
    assert gridrisk.open_result(tmp_path / "out").study == "rank"
