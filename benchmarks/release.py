"""The first release in an environment of its own, for the rows that are measured beside it."""

import io
import os
import subprocess
import sys
import tempfile
import time
import venv
import zipfile
from functools import cache
from pathlib import Path

COMMIT = "8081713"
ROOT = Path(__file__).parent.parent
HOME = Path(sys.prefix, f"release-{COMMIT}")
_PIP = [sys.executable, "-m", "pip"]


@cache
def released_python():
    """The release's interpreter. Its libraries have the versions of ours, so only gridrisk differs.

    $GRIDRISK_RELEASE_HOME names another place for its environment.
    """
    home = Path(os.environ.get("GRIDRISK_RELEASE_HOME", HOME))
    python = home / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not (installed := home / "installed").exists():
        venv.create(home, clear=True, symlinks=os.name != "nt")
        with tempfile.TemporaryDirectory() as folder:
            source, versions = Path(folder, "source"), Path(folder, "versions.txt")
            archive = _output(["git", "-C", ROOT, "archive", "--format=zip", COMMIT])
            zipfile.ZipFile(io.BytesIO(archive)).extractall(source)
            listed = ["list", "--format=freeze", "--exclude", "gridrisk"]
            versions.write_bytes(_output([*_PIP, *listed]))
            install = ["install", "--no-compile", "--constraint", versions, f"{source}[matpower]"]
            _output([*_PIP, "--python", python, *install], without=["PYTHONPATH"])
        installed.touch()
    return python


def command_seconds(*arguments, released=False, **variables):
    """The wall time of a whole `gridrisk` command, ours or the release's, with these variables set.

    A first call fills the caches of byte code and machine code, as it does for a user.
    """
    python = released_python() if released else sys.executable
    without = ["PYTHONDONTWRITEBYTECODE", *(["PYTHONPATH"] if released else [])]
    began = time.perf_counter()
    _output([python, "-m", "gridrisk", *arguments], without=without, **variables)
    return time.perf_counter() - began


def _output(command, without=(), **variables):
    environment = {name: value for name, value in os.environ.items() if name not in without}
    finished = subprocess.run(command, capture_output=True, env=environment | variables)
    if finished.returncode:
        raise RuntimeError(f"{command} failed:\n{finished.stderr.decode(errors='replace')}")
    return finished.stdout
