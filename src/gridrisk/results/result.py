"""The base class of results."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields, is_dataclass
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar, Self
from warnings import warn

import numpy as np
import pandas as pd

from gridrisk.errors import GridriskError
from gridrisk.execution import Arrays
from gridrisk.model import Case, FailureModes, Grid
from gridrisk.results import presentation
from gridrisk.results.failure_modes import of_list
from gridrisk.results.folder.destination import Destination, claim_for_result
from gridrisk.results.folder.manifest import FORMAT_VERSION, REPORT
from gridrisk.results.folder.stored import Stored
from gridrisk.results.names import Names, grid_columns
from gridrisk.words import StudyWarning, counted, gravest_first

VERSION = version("gridrisk")


@dataclass(frozen=True)
class Highlight:
    """A few rows worth printing, under a title."""

    title: str
    rows: pd.DataFrame


class Result:
    """A `summary` and named `tables`. Each table is also an attribute.

    A result holds nothing but what its folder holds, so a reopened one can do all that a new one
    can. `arrays` are for what is too large or too internal for a table, and `parts` are the
    results of other studies, each in a folder of its own.
    """

    study: ClassVar[str]
    uses_failure_rates: ClassVar[bool] = True

    def __init__(
        self,
        summary: Mapping[str, Any],
        tables: Mapping[str, pd.DataFrame],
        arrays: Arrays | None = None,
        parts: Mapping[str, "Result"] | None = None,
    ) -> None:
        self.summary: dict[str, Any] = plain(summary)
        self.tables = dict(tables)
        self.arrays = dict(arrays or {})
        self.parts = dict(parts or {})

    @classmethod
    def of(
        cls,
        case: Case,
        settings: object,
        values: Mapping[str, Any],
        tables: Mapping[str, pd.DataFrame],
        *,
        assumptions: Iterable[str] = (),
        warnings: Iterable[str] = (),
        arrays: Arrays | None = None,
        parts: Mapping[str, "Result"] | None = None,
        modes: FailureModes | None = None,
    ) -> Self:
        """A study's `values` and `tables`, with all that is known of where they came from.

        `modes` are those that it counted.
        """
        listed = of_list(case, modes)
        gravest = gravest_first([*case.warnings, *warnings, *listed.warnings])
        of_case = case.all_assumptions if cls.uses_failure_rates else case.assumptions
        assumptions = [*of_case, *assumptions, *listed.assumptions]
        summary = {
            **heading(cls.study, case.name),
            **values,
            "assumed_rates": case.assumed_rates,
            "settings": settings,
            "changes": [change.text for change in case.changes],
            "inputs": case.inputs,
            "unchanged_grid_sha256": case.original.grid.sha256,
            "assumptions": list(dict.fromkeys(assumptions)),
            "warnings": gravest,
            "warning_shares": [each.share for each in gravest],
        }
        return cls(summary, {**tables, **listed.tables, **grid_tables(case.grid)}, arrays, parts)

    def __getattr__(self, name: str) -> pd.DataFrame:
        tables = self.__dict__.get("tables", {})
        if name in tables:
            return tables[name]
        raise AttributeError(f"no table or attribute {name!r}; the tables are {', '.join(tables)}")

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.tables]

    def __repr__(self) -> str:
        heading = f"<{type(self).__name__} of {self.summary['case']}: {', '.join(self.tables)}>"
        return "\n".join([heading, *self.findings()])

    def _repr_html_(self) -> str:
        return presentation.presenter().render_summary(self)

    def warnings(self) -> list[StudyWarning]:
        """The warnings, each with the share of the answer that it could change."""
        texts, shares = self.summary["warnings"], self.summary.get("warning_shares", ())
        return list(map(StudyWarning, texts, shares) if shares else map(StudyWarning, texts))

    doubts = warnings  # Its released name.

    def on_typical_rates(self) -> list[str]:
        """The finding that goes with any frequency which rests on no data."""
        if not (count := self.summary["assumed_rates"]):
            return []
        return [
            f"How often outages occur rests on typical failure rates for {counted(count, 'branch')}"
            ". Give your own with --outages."
        ]

    def names(self) -> Names:
        """What findings call the buses and branches."""
        return Names.in_tables(self.tables)

    def findings(self) -> list[str]:
        """What the study found, in plain sentences that each carry their figure."""
        return []

    def highlights(self) -> list[Highlight]:
        """The short tables that the command prints."""
        return []

    def figures(self) -> dict[str, Any]:
        """The report's figures by name: each an Altair chart or an SVG."""
        return presentation.presenter().figures(self)

    def exports(self) -> dict[str, str]:
        """Further files for the folder, by name, that are derived from the tables."""
        return {}

    def write(self, folder: str | PathLike[str], *, report: bool = True) -> Path:
        """Write the folder, or replace an earlier result there, whole or not at all."""
        with claim_for_result(Path(folder)) as destination:
            self.write_to(destination, report=report)
        return Path(folder)

    def write_to(self, destination: Destination, *, report: bool) -> None:
        """The tables first, so that a report that fails costs nothing else."""
        destination.replace(self._stored())
        if not report:
            return
        try:
            for part, result in {"": self, **self.parts}.items():
                page = presentation.presenter().render_report(result)
                destination.add({REPORT: page.encode(errors="replace")}, part)
        except Exception as error:
            cause = error.cause if isinstance(error, GridriskError) else f"{error!r}."
            warn(
                f"The tables are written, but the report is not: {cause} "
                f"`gridrisk report {destination.folder}` tries again.",
                RuntimeWarning,
                stacklevel=1,
            )

    def _stored(self) -> Stored:
        parts = {name: part._stored() for name, part in self.parts.items()}
        return Stored(self.summary, self.tables, self.arrays, parts, self.exports())


def heading(study: str, case_name: str) -> dict[str, Any]:
    """What every summary begins with."""
    return {
        "format_version": FORMAT_VERSION,
        "version": VERSION,
        "study": study,
        "case": case_name,
    }


def plain(value: Any) -> Any:
    """The value in strict JSON's types. What is not a finite number becomes None."""
    if is_dataclass(value):
        return {each.name: plain(getattr(value, each.name)) for each in fields(value)}
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, int):
        return value
    # A file's name that is not UTF-8 holds code points that no text file can.
    return str(value).encode(errors="replace").decode()


def grid_tables(grid: Grid) -> dict[str, pd.DataFrame]:
    """The buses and branches, so that a report can name and draw them without the case."""
    buses, branches = (
        pd.DataFrame({name: values.copy() for name, values in columns.items()}, copy=False)
        for columns in grid_columns(grid)
    )
    return {"grid_buses": buses, "grid_branches": branches}
