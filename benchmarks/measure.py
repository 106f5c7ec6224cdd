"""What every benchmark reports, and how it takes a time or a peak of memory."""

import json
import subprocess
import sys
import time
from dataclasses import dataclass

# The high-water mark of this process alone: ru_maxrss would include its parent's.
_PEAK = "int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]) * 1024 / 1e6"


@dataclass(frozen=True)
class Row:
    """One line of the table. `met` is None where there is no target."""

    work: str
    measured: str
    target: str = ""
    met: bool | None = None


def ratio_row(work, ours, theirs, target, unit="ms"):
    """A row for "we take `ours` where the peer takes `theirs`", which should be `target` times."""
    ratio = theirs / ours
    measured = f"{ratio:.3g}× ({ours:.3g} against {theirs:.3g} {unit})"
    return Row(
        work, measured, f"{target:g}×" if target else "", ratio >= target if target else None
    )


def best_seconds(action, repeats=3):
    """The shortest wall time of a few calls, and what the last one returned."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        answer = action()
        times.append(time.perf_counter() - began)
    return min(times), answer


def seconds_and_megabytes(statement, setup="", *expressions):
    """The time of `statement`, and the peak memory of a new process that runs it after `setup`.

    The values of any `expressions` follow.
    """
    script = "\n".join(
        [
            "import json, time, gridrisk",
            setup,
            "began = time.perf_counter()",
            statement,
            f"print(json.dumps([time.perf_counter() - began, {_PEAK}, {', '.join(expressions)}]))",
        ]
    )
    printed = subprocess.run([sys.executable, "-c", script], check=True, stdout=subprocess.PIPE)
    return json.loads(printed.stdout.splitlines()[-1])
