"""What findings call buses and branches: the planner's own names, not rows."""

import re

import pandas as pd


class Names:
    """From a result's `grid_buses` and `grid_branches`."""

    def __init__(self, buses: pd.DataFrame, branches: pd.DataFrame) -> None:
        self._bus_names = dict(zip(buses["bus"].tolist(), buses["name"].tolist(), strict=True))
        self._branches = branches.set_index("branch")

    def bus(self, number: int) -> str:
        """Such as "Clark 318", or "bus 318" where it has no name."""
        name = " ".join(self._bus_names.get(number, "").split())
        if name in ("", str(number)):
            return f"bus {number}"
        return name if name.endswith(f" {number}") else f"{name} {number}"

    def branch(self, row: int) -> str:
        """Such as "line CB-1 (Clark 318 to Bloch 223)", or "line from bus 4 to bus 5"."""
        branch = self._branches.loc[row]
        start, end, name = int(branch["from_bus"]), int(branch["to_bus"]), str(branch["name"])
        # Older results do not say which branches are transformers.
        kinds = {None: "branch", False: "line", True: "transformer"}
        kind, route = kinds[branch.get("is_transformer")], f"{self.bus(start)} to {self.bus(end)}"
        made_up = re.fullmatch(rf"{start}-{end}(?: \((.*)\))?", name)
        if made_up is None:
            return f"{kind} {name} ({route})"
        return f"{kind} from {route}" + (f" (circuit {made_up[1]})" if made_up[1] else "")

    def the_branch(self, row: int) -> str:
        """The same within a sentence, with "the" where there is no name to stand alone."""
        called = self.branch(row)
        return f"the {called}" if called.split()[1] == "from" else called
