"""What the benchmark measures, and the JSON file that keeps it."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

FORMAT = 2
RUNS = ("qrep", "peer", "served", "released", "proved")  # the fields of a record that are runs

# Two statuses beside the solvers' own.
CAPPED = "capped"  # killed at the time cap
FAILED = "failed"  # raised an error, or died


@dataclass(frozen=True)
class Run:
    """One solve by one solver. Entropies are in nats; None stands for what was not measured."""

    status: str
    seconds: float
    value: float | None = None
    bound: float | None = None
    iterations: int | None = None
    peak_bytes: int | None = None  # resident, with the interpreter, its libraries and the input
    threads: int | None = None
    solver: str = ""
    detail: str = ""  # why it failed, or why a measurement is missing
    strategy: str = ""
    blocks: str = ""
    iteration_seconds: float | None = None  # the median
    flops_per_iteration: float | None = None  # the solver's own estimate
    allocated_bytes: int | None = None  # the most that the solve itself held
    blas_share: float | None = None
    dgemm_flops: float | None = None  # a second, measured just after the solve
    wall_seconds: float | None = None  # through the service, from submit to result
    proved: bool = False


@dataclass(frozen=True)
class Reference:
    """What a right answer looks like."""

    value: float | None = None
    tolerance: float = 0.0
    gap: float | None = None  # the most that value and bound may differ
    status: str = "optimal"


@dataclass(frozen=True)
class Record:
    """One case, and the contenders' runs of it."""

    set: str
    name: str
    set_size: int
    reference: Reference
    qrep: Run
    peer: Run | None = None
    served: Run | None = None  # qrep through the service
    released: Run | None = None  # an earlier version
    proved: Run | None = None  # with `prove`
    formulation: str = "auto"
    group: str = ""
    size: int = 0
    machine: str = ""

    @property
    def rival(self) -> Run | None:
        return self.released or self.peer

    @property
    def ratio(self) -> float | None:
        return self.ratio_of(self.qrep)

    def ratio_of(self, run: Run | None) -> float | None:
        """The rival's time over this run's, if that solved the case and the rival did not fail."""
        if run is None or self.rival is None or self.rival.status == FAILED:
            return None
        return self.rival.seconds / run.seconds if run.status == self.reference.status else None

    @property
    def ratio_is_bound(self) -> bool:
        """Whether the rival was stopped, so that the ratio is a lower bound."""
        return self.rival is not None and self.rival.status == CAPPED


Results = dict[tuple[str, str], Record]


def load(paths: Iterable[Path]) -> Results:
    """The records of all the files, by set and name. A later file's record replaces an earlier."""
    results: Results = {}
    for path in paths:
        stored = json.loads(path.read_text())
        if not isinstance(stored, dict) or stored.get("format") != FORMAT:
            raise ValueError(f"{path} does not hold benchmark results of format {FORMAT}")
        for fields in stored["records"]:
            nested: dict[str, Any] = {name: fields[name] and Run(**fields[name]) for name in RUNS}
            nested["reference"] = Reference(**fields["reference"])
            results[fields["set"], fields["name"]] = Record(**fields | nested)
    return results


def save(results: Results, path: Path) -> None:
    """Replace the file in one step, so that an interrupted run leaves it whole."""
    stored = {"format": FORMAT, "records": [asdict(record) for record in results.values()]}
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(path.name + ".new")
    draft.write_text(json.dumps(stored, indent=1))
    draft.replace(path)


def grouped(records: Iterable[Record]) -> dict[str, list[Record]]:
    """The records that belong to a group, by its name."""
    groups: dict[str, list[Record]] = {}
    for record in records:
        if record.group:
            groups.setdefault(record.group, []).append(record)
    return groups
