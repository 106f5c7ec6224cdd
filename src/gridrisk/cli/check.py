"""`gridrisk check`."""

from typing import Any

import gridrisk
from gridrisk.cli.running import print_lines
from gridrisk.cli.stopping import stoppable


def check(options: dict[str, Any]) -> None:
    with stoppable():
        checked = gridrisk.check(**options)
    print_lines(checked.lines())
    if (template := options["template"]) is not None:
        print_lines(["", f"Template: {template}", "Fill it in, and give it to --outages."])
