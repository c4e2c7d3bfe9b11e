"""python -m benchmarks [--resume] [SECTION ...] measures, and prints the tables of docs/performance.md."""

import argparse
from importlib import import_module

from benchmarks.harness import last_rows, measure

SECTIONS = (
    "speed",
    "quality",
    "scaling",
    "calm",
    "twin",
    "operation",
    "safety",
    "forecast_error",
    "load",
    "capacity",
    "chaos",
    "slips",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"of {', '.join(SECTIONS)}; default: all")
    parser.add_argument("--resume", action="store_true", help="keep the last run's rows, and measure the rest")
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(SECTIONS):
        parser.error(f"unknown section: {', '.join(sorted(unknown))}")
    for name in arguments.sections or SECTIONS:
        section = import_module(f"benchmarks.{name}")
        rows = measure(name, section.tasks(), last_rows(name) if arguments.resume else ())
        print(f"## {name}\n\n{section.report(rows)}", flush=True)


if __name__ == "__main__":
    main()
