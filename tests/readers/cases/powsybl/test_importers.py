"""CGMES and UCTE, which come through pypowsybl."""

import io
import sys
import zipfile

import numpy as np
import pypowsybl
import pytest

import gridrisk
from gridrisk.model.digest import digest
from gridrisk.readers import files
from tests.readers.cases.test_damage import try_damaged
from tests.readers.support import refusal, solved
from tests.support import FAULTS, public_data

AMPS = FAULTS / "transformer-amps.xiidm"
UCTE = """##C 2007.05.01
##N
##ZFR
FNORTH11              0 3 400.00 0.00000 0.00000 -300.00 0.00000 0.00000 -900.00 500.000 -500.00
FSOUTH11              0 0        300.000 0.00000 0.00000 0.00000
##L
FNORTH11 FSOUTH11 1 0 0.0000 80.000 0.000000   1000
FNORTH11 FSOUTH11 2 0 0.0000 80.000 0.000000   1000
"""


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, method)
    return content.getvalue()


@pytest.fixture(scope="module")
def profiles():
    archive = zipfile.ZipFile(pypowsybl.network.load(AMPS).save_to_binary_buffer("CGMES"))
    return {name: archive.read(name) for name in sorted(archive.namelist())}


def test_cgmes_is_read_as_an_archive_as_a_folder_and_zipped_twice(profiles, write, tmp_path):
    inner = {f"day/{name}.zip": zipped({name: data}) for name, data in profiles.items()}
    packed = [gridrisk.load(write(zipped(each), "case.zip")) for each in (profiles, inner)]
    (tmp_path / "case.zip").unlink()
    for name, data in profiles.items():
        write(data, name)
    grid, expected = gridrisk.load(tmp_path).grid, gridrisk.load(AMPS).grid
    assert {digest(case.grid) for case in packed} == {digest(grid)}
    np.testing.assert_allclose(np.sort(abs(solved(grid))), np.sort(abs(solved(expected))))
    np.testing.assert_allclose(grid.branches.rating_mva, expected.branches.rating_mva)


def test_cgmes_without_its_operating_point_says_so(profiles, write):
    equipment = {name: data for name, data in profiles.items() if "EQ" in name or "TP" in name}
    assert "they are in the SSH file" in refusal(write(zipped(equipment), "case.zip"))


def test_ucte_solves_as_by_hand_and_passes_on_pypowsybls_remarks(write):
    case = gridrisk.load(write(UCTE, "case.uct"))
    # With no reactive load, V⁴ − E² V² + (P X)² = 0, in kV.
    far_kv = np.sqrt((400**2 + np.sqrt(400**4 - 4 * (300 * 40) ** 2)) / 2)
    np.testing.assert_allclose(abs(solved(case.grid)) * case.grid.buses.base_kv, [400, far_kv])
    np.testing.assert_allclose(case.grid.branches.rating_mva, np.sqrt(3) * 380)
    assert "pypowsybl made 2 remarks such as this" in case.warnings[0]


def test_without_the_extra_the_message_says_how_to_get_it(monkeypatch, write):
    monkeypatch.setitem(sys.modules, "pypowsybl", None)
    assert "pip install pypowsybl" in refusal(write(UCTE, "case.uct"))
    assert len(gridrisk.load(AMPS).grid.buses) == 2


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (
            zipped({"EQ.xml": '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>'}),
            "EQ.xml: it has a DOCTYPE",
        ),
        (zipped({"EQ.xml": "<a>"}), "EQ.xml: it cannot be read as XML"),
        (zipped({"a.zip": zipped({"EQ.xml": " " * 3_000_000})}), "a.zip: the archive unpacks to"),
        (zipped({"EQ.xml": "<a/>"}, zipfile.ZIP_BZIP2), "packed by an unusual method"),
        (zipped({"case.m": "mpc"}), "case.zip: it holds no CGMES files"),
        (b"text", "case.zip: it cannot be read as a zip archive"),
    ],
    ids=["entity", "cut", "bomb", "method", "other", "text"],
)
def test_an_archive_is_refused_before_pypowsybl_sees_it(monkeypatch, write, content, said):
    monkeypatch.setitem(sys.modules, "pypowsybl", None)
    monkeypatch.setattr(files, "MAX_UNPACKED_BYTES", 2_000_000)
    assert said in refusal(write(content, "case.zip"))


@pytest.mark.slow
def test_damaged_files_never_give_a_traceback(profiles, write, tmp_path):
    ucte, archive = tmp_path / "case.uct", tmp_path / "case.zip"
    try_damaged(ucte, UCTE.encode(), lambda: gridrisk.load(ucte), 30)
    try_damaged(archive, zipped(profiles), lambda: gridrisk.load(archive), 10)
    archive.unlink()
    for name, data in profiles.items():
        write(data, name)
    for name in list(profiles)[:2]:
        try_damaged(tmp_path / name, profiles[name], lambda: gridrisk.load(tmp_path), 8)
        write(profiles[name], name)


@pytest.mark.slow
def test_a_ucte_files_tie_lines_keep_their_rows_from_run_to_run():
    path = public_data("real/ucte/pyp_19700101_0000_FO4_UX1.uct")
    assert len({digest(gridrisk.load(path).grid) for _ in range(8)}) == 1
