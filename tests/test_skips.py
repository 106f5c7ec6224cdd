"""In CI a test that skips fails the run, and elsewhere it does not."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT

TESTS = {
    "test_marked.py": "@pytest.mark.skip(reason='marked')\ndef test_it(): ...",
    "test_called.py": "def test_it(): pytest.skip('called')",
    "test_imported.py": "pytest.importorskip('no_such_package')",
    "test_passing.py": "def test_it(): ...",
}


@pytest.mark.parametrize(
    ("ci", "code", "said"), [("true", 1, "1 failed, 1 passed, 2 errors"), ("", 0, "3 skipped")]
)
def test_a_skip_fails_only_in_ci(tmp_path, ci, code, said):
    shutil.copy(ROOT / "tests" / "conftest.py", tmp_path)
    for name, text in TESTS.items():
        (tmp_path / name).write_text(f"import pytest\n{text}\n")
    finished = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "--continue-on-collection-errors"],
        cwd=tmp_path,
        env=os.environ | {"CI": ci, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
    )
    assert (finished.returncode, said in finished.stdout) == (code, True)
