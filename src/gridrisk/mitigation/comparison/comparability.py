"""Whether two results measure the same thing, and what differs between their runs."""

from collections.abc import Iterator, Mapping
from typing import Any

from gridrisk.errors import InputError, flag
from gridrisk.options.rules import rules_in
from gridrisk.results.result import Result

# The settings that decide what a study's figures mean. Any other may differ: that is the what-if.
_RULES = ("rules", "rating")
_MUST_MATCH = {
    "rank": (
        *_RULES,
        *("alpha", "voltage_tolerance", "voltage_reference", "voltage_band", "voltage_change"),
        *("order", "max_pairs", "generators", "hours", "with_singles"),
    ),
    "vulnerability": (*_RULES, "pairs"),
    "cascade": (*_RULES, "limits", "trigger"),
    "adequacy": ("hours",),
    "sweep": (*_RULES, "vary", "limits", "trigger"),
    "mitigate": (*_RULES, "limits", "trigger"),
    "assess": (),
}
# What a result did if it is older than the option. Any other option was then off.
_ONCE_FIXED = {"rules": "paper", "pairs": "all", "model": "dc"}
# The summary's threshold, where a study's figures hold at that one alone.
_THRESHOLDS = {"vulnerability": ("critical_mw", "critical"), "sweep": ("large_mw", "large")}
_WHAT_IF = "Run one case twice, once with --changes."


def require_comparable(before: Result, after: Result) -> None:
    if before.study != after.study:
        raise _refusal(f"one is of `{before.study}` and the other of `{after.study}`", _WHAT_IF)
    if before.study == "flow":
        cause = "they are power flows, whose tables can be set side by side as they are"
        raise _refusal(cause, "Compare two results of `rank`.")
    if before.study not in _MUST_MATCH:
        raise _refusal(
            f"they are results of `{before.study}`, which compares itself",
            "Name the results of two studies.",
        )
    first, second = _settings(before), _settings(after)
    if not _same_origin(before, after):
        # Two case files compare if one only adds to the other's rows, so that numbers match.
        if moved := _moved_branch(before, after):
            names = f"{before.summary['case']} and {after.summary['case']}"
            raise _refusal(f"they are of different grids, {names}; {moved}", _WHAT_IF)
        if "proportional" in (first.get("limits"), second.get("limits")):
            cause = "their case files differ, so each has proportional limits of its own"
            raise _refusal(cause, _WHAT_IF)
    # Cascades in DC and in AC are set side by side, each under its own rules.
    is_of_two_models = "limits" in _MUST_MATCH[before.study] and first["model"] != second["model"]
    for name in _MUST_MATCH[before.study]:
        if name in _RULES and is_of_two_models:
            continue
        if _differs(first.get(name), second.get(name)):
            raise _refusal(
                f"{flag(name)} is {_shown(first.get(name))} in one and "
                f"{_shown(second.get(name))} in the other, so their figures mean different things",
                f"Run both with the same {flag(name)}.",
            )
    if before.study in _THRESHOLDS:
        name, word = _THRESHOLDS[before.study]
        first_mw, second_mw = before.summary[name], after.summary[name]
        if first_mw != second_mw:
            raise _refusal(
                f"a loss is {word} from {first_mw:g} MW in one and {second_mw:g} MW in the other",
                f"Run both with the same {flag(name)}.",
            )
    if before.study == "rank":
        _require_same_ranked(before, after)


def cautions(before: Result, after: Result) -> list[str]:
    """What does not forbid the comparison, but bears on how to read it."""
    found = []
    if clash := _moved_branch(before, after):
        found.append(
            f"The two plans add different lines: {clash}. Each has its own row in the tables by "
            "branch, but an event's sequence gives only the number."
        )
    if any(before.summary[name] != after.summary[name] for name in ("format_version", "version")):
        found.append(
            "Different releases of gridrisk wrote the two results, so a figure may have moved "
            "because a rule was corrected. To rule that out, run the older study again."
        )
    return found


def differences_in_input(before: Result, after: Result) -> list[str]:
    """What the second run did otherwise, as clauses."""
    first, second = before.summary, after.summary
    # An older assessment has no adequacy.
    lacking = {} if before.parts.keys() == after.parts.keys() else {"precision": None}
    # A part lists the inputs of its whole. Which hours are read is among the settings.
    unused = {"changes", "candidates"} | ({"series"} - (first["inputs"].keys() & second["inputs"]))
    is_one_file = _hash(before, "case") == _hash(after, "case")
    return [
        *(["the grid differs"] if is_one_file and not _same_origin(before, after) else []),
        *(change for change in second["changes"] if change not in first["changes"]),
        *(f"undone: {change}" for change in first["changes"] if change not in second["changes"]),
        *(
            f"the {role} input differs"
            for role in first["inputs"] | second["inputs"]
            if role not in unused and _hash(before, role) != _hash(after, role)
        ),
        *_differing(_settings(before) | lacking, _settings(after) | lacking),
    ]


def _refusal(cause: str, remedy: str) -> InputError:
    return InputError(f"the two results cannot be compared: {cause}.", remedy=remedy)


def _same_origin(before: Result, after: Result) -> bool:
    return bool(before.summary["unchanged_grid_sha256"] == after.summary["unchanged_grid_sha256"])


def _moved_branch(before: Result, after: Result) -> str:
    """The first row that joins other buses in one result than in the other, if any does."""
    ends = (
        each.grid_branches[["from_bus", "to_bus"]].to_numpy().tolist() for each in (before, after)
    )
    for row, (first, second) in enumerate(zip(*ends, strict=False), 1):
        if first != second:
            return "branch {} is {}-{} in one and {}-{} in the other".format(row, *first, *second)
    return ""


def _require_same_ranked(before: Result, after: Result) -> None:
    if ("hours" in before.tables) != ("hours" in after.tables):
        raise _refusal("one is of a snapshot and the other of several states", _WHAT_IF)
    for role in ("bus_weights", "contingencies", "monitor", "subsystems"):
        if _hash(before, role) != _hash(after, role):
            raise _refusal(f"their {flag(role)} differ", f"Run both with the same {flag(role)}.")


def _hash(result: Result, role: str) -> str | None:
    inputs: dict[str, dict[str, str]] = result.summary["inputs"]
    return inputs.get(role, {}).get("sha256")


def _settings(result: Result) -> dict[str, Any]:
    """As the run applied them, with those of the studies inside brought to the top."""
    flat: dict[str, Any] = {}
    for name, value in result.summary["settings"].items():
        # Where two studies have an option of one name, `assess` gives it to the first.
        for option, given in (value if name in _MUST_MATCH else {name: value}).items():
            flat.setdefault(option, given)
    flat = _ONCE_FIXED | flat
    for part in result.parts.values():
        applied = _settings(part)
        flat |= {name: applied[name] for name in _MUST_MATCH[part.study] if name in applied}
    if result.study == "vulnerability":
        flat["pairs"] = result.summary.get("pairs") or _ONCE_FIXED["pairs"]
    flat["rating"] = result.summary.get("rating") or flat.get("rating") or rules_in(flat).rating
    return flat


def _differs(first: Any, second: Any) -> bool:
    """An option that is off equals one that did not exist yet."""
    return bool(first != second) and not all(
        it is None or it is False or it in ("", []) for it in (first, second)
    )


def _differing(first: Mapping[str, Any], second: Mapping[str, Any]) -> Iterator[str]:
    for name in {**first, **second}:
        if _differs(first.get(name), second.get(name)):
            yield f"{flag(name)} was {_shown(first.get(name))} and is {_shown(second.get(name))}"


def _shown(value: Any) -> str:
    if isinstance(value, Mapping):
        return ",".join(map(str, value.values()))
    return "not given" if value is None else str(value)
