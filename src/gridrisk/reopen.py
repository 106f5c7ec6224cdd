"""Result folders back into result objects, alone or two to compare."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gridrisk.errors import GridriskError, InputError
from gridrisk.model.reliability import unavailability
from gridrisk.results.folder.manifest import ARRAYS, RESTORE, SUMMARY
from gridrisk.results.folder.stored import Stored, read
from gridrisk.results.result import Result

if TYPE_CHECKING:
    from gridrisk.mitigation import Comparison

# Each study's result class, as its package and name.
_RESULTS = {
    "flow": ("flow", "PowerFlowResult"),
    "rank": ("ranking", "Ranking"),
    "vulnerability": ("vulnerability", "Vulnerability"),
    "cascade": ("cascade", "Cascades"),
    "adequacy": ("adequacy", "Adequacy"),
    "sweep": ("cascade", "Sweep"),
    "mitigate": ("mitigation", "Mitigation"),
    "assess": ("mitigation", "Assessment"),
    "reinforce": ("mitigation", "Reinforcement"),
    "compare": ("mitigation", "Comparison"),
}


def open_result(folder: str | PathLike[str]) -> Result:
    """Reopen a folder that a study wrote."""
    return _result_of(read(Path(folder)), Path(folder))


def _result_of(stored: Stored, folder: Path) -> Result:
    study = stored.summary["study"]
    if study not in _RESULTS:
        raise InputError(f"the study {study!r} is not known.", str(folder), "Upgrade gridrisk.")
    package, name = _RESULTS[study]
    kind: type[Result] = getattr(import_module(f"gridrisk.{package}"), name)
    parts = {name: _result_of(part, folder / name) for name, part in stored.parts.items()}
    result = kind(stored.summary, stored.tables, stored.arrays, parts)
    if _is_unsealed(result):
        with blaming_damage({folder: result}):
            result.findings()
            result.highlights()
        if not _arrays_fit(result):
            cause = "cannot be read: it is damaged, or is another run's."
            raise InputError(cause, str(folder / ARRAYS), RESTORE)
    return result


def _is_unsealed(result: Result) -> bool:
    """Format 1 holds no hash of its summary or arrays, so damage shows only when they are used."""
    return bool(result.summary["format_version"] == 1)


@contextmanager
def blaming_damage(results: Mapping[Path, Result]) -> Iterator[None]:
    """Name the summaries without a hash, if a value that is missing or odd breaks the block."""
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        suspects = [str(path / SUMMARY) for path, each in results.items() if _is_unsealed(each)]
        if isinstance(error, GridriskError) or not suspects:
            raise
        raise InputError(f"it is damaged: {error!r}.", " or ".join(suspects), RESTORE) from error


def _arrays_fit(result: Any) -> bool:
    """Whether the arrays of format 1 give a figure that its summary states."""
    arrays, summary = result.arrays, result.summary
    try:
        if result.study == "cascade":
            found = result.ensemble.mean(arrays["lost_mw"]).value
            return math.isclose(found, summary["expected_loss_mw"], rel_tol=1e-9)
        if result.study == "vulnerability":
            # Each state's single faults, and each fault while another branch is out.
            rates = arrays["rate_factor"] * arrays["failure_rate_per_year"] * arrays["in_service"]
            out = unavailability(rates, arrays["repair_hours"])
            by_state = (rates + out * (rates.sum(axis=1, keepdims=True) - rates)).sum(axis=1)
            found = by_state @ arrays["share"]
            return math.isclose(found, summary["initiating_frequency_per_year"], rel_tol=1e-9)
    except (LookupError, TypeError, ValueError):
        return False
    return True


def _overlap(first: Path, second: Path) -> bool:
    return first.is_relative_to(second) or second.is_relative_to(first)


def compare(
    before: Result | str | PathLike[str],
    after: Result | str | PathLike[str],
    *,
    out: str | PathLike[str] | None = None,
    report: bool = True,
) -> "Comparison":
    """What moved between two results of one study, given as objects or as folders."""
    from gridrisk.mitigation import compare_results

    folders = [Path(each).resolve() for each in (before, after) if not isinstance(each, Result)]
    if out is not None and any(_overlap(each, Path(out).resolve()) for each in folders):
        raise InputError("it would alter a result that is being compared.", "--out")
    results = [each if isinstance(each, Result) else open_result(each) for each in (before, after)]
    read_from = zip((before, after), results, strict=True)
    with blaming_damage({Path(at): it for at, it in read_from if not isinstance(at, Result)}):
        comparison = compare_results(*results)
    if out is not None:
        comparison.write(out, report=report)
    return comparison
