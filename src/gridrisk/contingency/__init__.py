"""The contingency engine: what a grid does with some things out. Every study asks it.

An outage is applied, its islands are found and balanced, and a power flow is solved and judged by
the `rules`. Then, if asked, corrective action sheds the least load at which the limits hold.
"""
