"""Known optima, in nats, and how closely an answer must match them."""

import csv
from pathlib import Path

from benchmarks.records import Reference

PEER_ACCURACY = 3e-6  # relative to max(1, |value|): how far QICS's optimal values can be trusted

# Where no optimum is known, the solver's certified bound is the check.
CERTIFIED = Reference(gap=1e-6)

# Bracketed between a feasible point and a certified bound. From cutoff 12 and from 6 phases on,
# the optimum no longer moves at this accuracy (dprBB84 beyond 6 is extrapolated).
_DMCV = {4: 1.37784708, 8: 1.37783870}
_DMCV_LIMIT = 1.37783858
_DPR_BB84 = {2: 5.458269e-5, 4: 5.89682e-5}
_DPR_BB84_LIMIT = 5.9001e-5

# Levels 3 to 5 are bracketed. The others are the paper's, which are good to about 5e-6.
_XXZ = {3: -1.91440436, 4: -1.84246924, 5: -1.81424598}
_XXZ_PAPER = {2: -2.2428416, 6: -1.800278, 7: -1.792332, 8: -1.787380}


def dmcv(cutoff: int) -> Reference:
    value = _DMCV_LIMIT if cutoff >= 12 else _DMCV.get(cutoff)
    return Reference(value, tolerance=5e-8, gap=1e-7)


def dpr_bb84(phases: int) -> Reference:
    value = _DPR_BB84_LIMIT if phases >= 6 else _DPR_BB84.get(phases)
    return Reference(value, tolerance=2e-8, gap=3e-8)


def xxz(level: int) -> Reference:
    if level in _XXZ:
        return Reference(_XXZ[level], tolerance=1e-6, gap=CERTIFIED.gap)
    return Reference(_XXZ_PAPER.get(level), tolerance=5e-6, gap=CERTIFIED.gap)


def library(folder: Path) -> dict[str, Reference]:
    """The files that `references.csv` lists, with a value for those that have one."""
    with (folder / "references.csv").open(newline="") as lines:
        return {
            row["file"]: from_peer(float(row["value"]))
            if row["value"]
            else Reference(status=row.get("status", "optimal"))
            for row in csv.DictReader(lines)
        }


def from_peer(value: float) -> Reference:
    return Reference(value, tolerance=PEER_ACCURACY * max(1, abs(value)))
