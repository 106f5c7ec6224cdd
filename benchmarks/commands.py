"""Whole commands beside the release: the first after an install, which compiles, and later ones.

`python -m benchmarks.commands` renews the lists of kernels that a ranking compiles ahead.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import ratio_row
from benchmarks.release import ROOT, command_seconds, released_python

_FORGET_VEGA = """
from gridrisk.report import vega
for folder in vega._cache_folders():
    for script in folder.glob("vega-*.js"):
        script.unlink()
"""


def rows():
    first, later, checked = zip(*(_seconds(released) for released in (False, True)), strict=True)
    yield ratio_row("the first `rank rts-gmlc`, beside the release", *first, 2, "s")
    yield ratio_row("a later one", *later, None, "s")
    yield ratio_row("`check rts-gmlc`", *checked, None, "s")


def _seconds(released):
    """An install has byte code, as pip leaves it, but no machine code and no bundle of Vega."""
    with tempfile.TemporaryDirectory() as folder:

        def seconds(*arguments, **variables):
            return command_seconds(*arguments, released=released, **variables)

        rank = ("rank", "rts-gmlc", "--out", Path(folder, "out"))
        seconds(*rank)
        python = released_python() if released else sys.executable
        subprocess.run([python, *["-I"] * released, "-c", _FORGET_VEGA], check=True)
        return (
            seconds(*rank, NUMBA_CACHE_DIR=str(Path(folder, "empty"))),
            min(seconds(*rank) for _ in range(3)),
            min(seconds("check", "rts-gmlc") for _ in range(3)),
        )


def renew(rules):
    """List what a ranking compiles. The kernel with the most arguments is taken as the slowest."""
    from numba.extending import is_jitted

    import gridrisk
    from gridrisk.physics.kernels.calls import describe

    gridrisk.rank("rts-gmlc", rules=rules, workers=1, quiet=True)
    lines = {
        json.dumps([f"{name}:{value.__name__}", list(map(describe, signature))])
        for name, module in list(sys.modules.items())
        if name.startswith("gridrisk.")
        for value in vars(module).values()
        if is_jitted(value) and value.__module__ == name and value.targetoptions.get("nogil")
        for signature in value.signatures
    }
    text = ",\n".join(sorted(lines, key=lambda line: (-len(line), line)))
    path = ROOT / "src" / "gridrisk" / "ranking" / "kernels" / f"{rules}.json"
    path.write_text(f"[\n{text}\n]\n", encoding="utf-8", newline="\n")


if __name__ == "__main__":
    if len(sys.argv) > 1:
        renew(sys.argv[1])
    else:
        # A process for each, or the second would list the first one's kernels too.
        # The first of all compiles, and so also lists those that only other kernels call.
        for rules in ("planning", "paper", "planning"):
            subprocess.run([sys.executable, "-m", "benchmarks.commands", rules], check=True)
