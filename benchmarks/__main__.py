"""Print one Markdown table. Arguments choose among the topics."""

import os
import sys
from importlib import import_module

TOPICS = [
    "ranking",
    "year",
    "reading",
    "shedding",
    "vulnerability",
    "cascades",
    "adequacy",
    "reports",
    "commands",
    "decisions",
]

# Peers and product alike get one BLAS thread; this must come before numpy is imported.
os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"


def main():
    topics = sys.argv[1:] or TOPICS
    if unknown := set(topics) - set(TOPICS):
        sys.exit(f"No such topic: {', '.join(unknown)}. Choose among {', '.join(TOPICS)}.")
    print("| work | measured | target | |\n| --- | --- | --- | --- |")
    for topic in topics:
        for row in import_module(f"benchmarks.{topic}").rows():
            verdict = "" if row.met is None else "met" if row.met else "missed"
            print(f"| {row.work} | {row.measured} | {row.target} | {verdict} |", flush=True)


if __name__ == "__main__":
    main()
