"""python -m benchmarks.keys [timings] [race] [curve]: prints Markdown tables."""

import argparse
from pathlib import Path

from benchmarks import machine
from benchmarks.keys import curve, timings

PARTS = ("timings", "race", "curve")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.keys", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; by default the first two")
    parser.add_argument("--picture", type=Path, default=Path("docs/decoy.png"), help="of the curve")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    parts = arguments.parts or PARTS[:2]
    print(machine.describe(), end="\n\n")
    if "timings" in parts:
        timings.report()
    if "race" in parts:
        from benchmarks.keys import race  # here, as QICS takes seconds to import

        race.report()
    if "curve" in parts:
        curve.draw(arguments.picture)
        print(f"Wrote {arguments.picture}")


if __name__ == "__main__":
    main()
