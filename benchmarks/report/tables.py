"""A Markdown table for each set."""

from collections.abc import Callable, Iterable, Sequence

from benchmarks.cases import FORMULATIONS, SERIES
from benchmarks.checks import disagreement, fault
from benchmarks.records import CAPPED, FAILED, Record, Run, grouped
from benchmarks.report.figures import (
    MISSING,
    achieved_flops,
    difference,
    exponents,
    rounded,
    times,
    written,
)

Column = Callable[[Record], str]


def table(headings: Iterable[str], rows: Iterable[Sequence[str]]) -> str:
    headings = list(headings)
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(c.replace('|', '∣') for c in line)} |" for line in lines)


def summary(record: Record) -> str:
    """One case on one line, for watching a run."""
    ours, rival = record.qrep, record.rival
    line = f"{record.set} / {record.name}: {_check(record)}, {_cost(ours)}"
    if record.served:
        line += f"; served {_seconds(record.served)} s"
    if rival:
        line += f"; rival {rival.status}, {_cost(rival)}; {_ratio(record)} {rival.detail}"
    return line.rstrip()


def _seconds(run: Run | None) -> str:
    if run is None or run.status == FAILED:
        return MISSING
    return f"{'> ' if run.status == CAPPED else ''}{rounded(run.seconds)}"


def _cost(run: Run) -> str:
    return f"{_seconds(run)} s, {written(run.iterations, 'd')} iterations"


def _ratio(record: Record) -> str:
    return times(record.ratio, record.ratio_is_bound)


def _check(record: Record) -> str:
    return fault(record) or record.reference.status


def _rival(record: Record) -> str:
    """Its seconds, and how it ended if that was not at an optimum or the cap."""
    rival = record.rival
    odd = f" ({rival.status})" if rival and rival.status not in ("optimal", CAPPED) else ""
    return _seconds(rival) + odd


def _proof(column: Callable[[Run, Run], str]) -> Column:
    return lambda record: column(record.qrep, record.proved) if record.proved else MISSING


COLUMNS: dict[str, Column] = {
    "Case": lambda r: r.name,
    "Status": _check,
    "Value": lambda r: written(r.qrep.value, ".9g"),
    "Value − reference": lambda r: written(difference(r.qrep.value, r.reference.value), ".1e"),
    "Value − bound": lambda r: written(difference(r.qrep.value, r.qrep.bound), ".1e"),
    "Seconds": lambda r: _seconds(r.qrep),
    "Iterations": lambda r: written(r.qrep.iterations, "d"),
    "Peak MB": lambda r: rounded(r.qrep.peak_bytes, 1e6),
    "Blocks": lambda r: r.qrep.blocks,
    "Strategy": lambda r: r.qrep.strategy,
    "QICS seconds": _rival,
    "Released seconds": _rival,
    "Served seconds": lambda r: _seconds(r.served),
    "Submit to result": lambda r: rounded(r.served.wall_seconds if r.served else None),
    "Served ratio": lambda r: times(r.ratio_of(r.served), r.ratio_is_bound),
    "ms an iteration": lambda r: rounded(r.qrep.iteration_seconds, 1e-3),
    "Seconds with `prove`": lambda r: _seconds(r.proved),
    "Proof / solve": _proof(lambda run, proved: times(max(proved.seconds / run.seconds - 1, 0))),
    "Proved − floating bound": _proof(
        lambda run, proved: written(difference(proved.bound, run.bound), ".1e")
    ),
    "Ratio": _ratio,
    "In BLAS and LAPACK": lambda r: r.qrep.detail or written(r.qrep.blas_share, ".0%"),
    "GFLOP/s": lambda r: rounded(achieved_flops(r.qrep), 1e9),
    "dgemm GFLOP/s": lambda r: rounded(r.qrep.dgemm_flops, 1e9),
}


def _per_case(*extra: str) -> Callable[[list[Record]], str]:
    headings = ["Case", "Status", "Value", "Seconds", "Iterations", *extra]
    return lambda records: table(
        headings, [[COLUMNS[heading](record) for heading in headings] for record in records]
    )


def _formulations(records: list[Record]) -> str:
    rows = []
    for name, twins in grouped(records).items():
        runs = {twin.formulation: twin.qrep for twin in twins}
        solved = {form: run.seconds for form, run in runs.items() if run.status == "optimal"}
        both = "lifted" in solved and "tailored" in solved
        faults = [f"{twin.formulation}: {fault(twin)}" for twin in twins if fault(twin)]
        rows.append(
            [
                name,
                *(_cost(runs[form]) if form in runs else MISSING for form in FORMULATIONS),
                times(solved["lifted"] / solved["tailored"] if both else None),
                "; ".join(faults) or disagreement(twins) or "optimal",
            ]
        )
    return table(["Problem", *FORMULATIONS, "lifted / tailored", "Status"], rows)


def _scaling(records: list[Record]) -> str:
    rows = []
    for name, measured in grouped(records).items():
        series, (time, memory) = SERIES[name], exponents(measured)
        sizes = ", ".join(str(size) for size in sorted(record.size for record in measured))
        powers = [
            written(time, ".1f"),
            str(series.time),
            written(memory, ".1f"),
            str(series.memory),
        ]
        rows.append([name, sizes, series.structure, *powers])
    headings = ["Family", "Sizes n", "Row of the paper's table"]
    headings += ["Iteration time: power of n", "Paper's", "Memory: power of n", "Paper's"]
    return table(headings, rows)


_race = _per_case("QICS seconds", "Ratio", "Served seconds", "Served ratio", "Submit to result")
_accuracy = _per_case("Peak MB", "Value − reference", "Value − bound", "Blocks", "Strategy")

SECTIONS: dict[str, Callable[[list[Record]], str]] = {
    "paper": _race,
    "plain": _race,
    "cbf": _race,
    "sdpa": _race,
    "perspective": _race,
    "cones": _per_case("ms an iteration", "Strategy"),
    "proof": _per_case("Seconds with `prove`", "Proof / solve", "Proved − floating bound"),
    "released": _per_case("Released seconds", "Ratio"),
    "long": _per_case("Peak MB", "QICS seconds", "Ratio"),
    "key-rate": _accuracy,
    "large": _accuracy,
    "formulations": _formulations,
    "scaling": _scaling,
    "blas": _per_case("Strategy", "In BLAS and LAPACK", "GFLOP/s", "dgemm GFLOP/s"),
}
