"""The script that draws the charts: Vega, Vega-Lite and Vega-Embed, as vl-convert bundles them."""

import hashlib
import json
import os
import subprocess
import sys
import threading
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import altair as alt

from gridrisk.errors import RunError

VEGA_LITE = ".".join(alt.SCHEMA_VERSION.removeprefix("v").split(".")[:2])
_BUNDLING = threading.Lock()
_ENGINE = """
import json, os, sys, vl_convert
# The study beside it has more to do, and goes first.
if hasattr(os, "nice"):
    os.nice(5)
name, calls, version = json.load(sys.stdin)
json.dump([getattr(vl_convert, name)(*each, vl_version=version) for each in calls], sys.stdout)
"""


def drawn(specifications: list[dict[str, Any]]) -> list[str]:
    """Each Vega-Lite chart as SVG."""
    return _in_engine("vegalite_to_svg", [[each] for each in specifications])


def prepare() -> None:
    """Start on the bundle, which takes seconds the first time, while a study runs."""

    def make() -> None:
        # The report tries again, and says what failed.
        with suppress(RunError, OSError):
            bundle()

    threading.Thread(target=make).start()


def bundle() -> str:
    with _BUNDLING:
        return _kept_bundle()


@cache
def _kept_bundle() -> str:
    """It is kept where compiled code is: in __pycache__."""
    name = f"vega-{VEGA_LITE}-{version('vl-convert-python')}.js"
    places = [folder / name for folder in _cache_folders()]
    for place in places:
        with suppress(OSError, UnicodeError):
            digest, _, script = place.read_bytes().decode().partition("\n")
            if digest == _digest(script):
                return script
    script = _in_engine("javascript_bundle", [[]])[0]
    for place in places:
        with suppress(OSError):
            place.parent.mkdir(parents=True, exist_ok=True)
            place.write_bytes(f"{_digest(script)}\n{script}".encode())
            break
    return script


def _in_engine(function: str, calls: list[list[Any]]) -> list[str]:
    """In a process of its own: the JavaScript engine aborts where address space is limited."""
    request = json.dumps([function, calls, VEGA_LITE]).encode()
    ended = subprocess.run([sys.executable, "-Pc", _ENGINE], input=request, capture_output=True)
    if ended.returncode:
        raise RunError(
            f"the JavaScript engine for its charts ended with code {ended.returncode}, as it does "
            "under a limit on virtual memory (ulimit -v).",
            "the report",
            "Lift the limit for `gridrisk report`, or run that on another machine.",
        )
    return list(json.loads(ended.stdout))


def _cache_folders() -> list[Path]:
    """The second is for a package that is installed read-only."""
    folders = [Path(__file__).parent / "__pycache__"]
    with suppress(RuntimeError):
        folders.append(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "gridrisk"))
    return folders


def _digest(script: str) -> str:
    """It shows up a copy that was cut short, or that another run is still writing."""
    return hashlib.sha256(script.encode()).hexdigest()
