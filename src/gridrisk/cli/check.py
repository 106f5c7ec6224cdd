"""`gridrisk check`."""

from typing import Any

import gridrisk
from gridrisk.cli.running import print_lines


def check(options: dict[str, Any]) -> None:
    print_lines(gridrisk.check(**options).lines())
    if (template := options["template"]) is not None:
        print_lines(["", f"Template: {template}", "Fill it in, and give it to --outages."])
