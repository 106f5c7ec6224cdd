"""Whole commands beside the release, once the solvers are compiled."""

import tempfile
from pathlib import Path

from benchmarks.measure import ratio_row
from benchmarks.release import command_seconds


def rows():
    ranked, checked = zip(*(_seconds(released) for released in (False, True)), strict=True)
    yield ratio_row("a warm `rank rts-gmlc`, beside the release", *ranked, None, "s")
    yield ratio_row("`check rts-gmlc`", *checked, None, "s")


def _seconds(released):
    """The least of four runs, of which the first may compile."""
    with tempfile.TemporaryDirectory() as folder:
        commands = ("rank", "rts-gmlc", "--out", Path(folder, "out")), ("check", "rts-gmlc")
        return [
            min(command_seconds(*command, released=released) for _ in range(4))
            for command in commands
        ]
