"""The project's targets for speed and accuracy, each judged on the results.

A wrong answer misses every target that its case counts towards, however fast it came.
"""

import statistics
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from benchmarks.cases import LAST_ROWS, PAST_THE_PAPER, SERIES
from benchmarks.checks import disagreement, fault
from benchmarks.records import FAILED, Record, grouped
from benchmarks.report.figures import difference, exponents, rounded, times

MET, MISSED, INCOMPLETE = "met", "**missed**", "incomplete"
NOTABLE_SECONDS = 0.5  # a file counts towards the ratios if it takes the peer longer
NAMED_MISSES = 5
TIGHT, BOUNDED_SHARE = 1e-6, 0.9  # a bound's distance, relative to max(1, |value|)
LINEAR = 1.2  # the largest fitted power that counts: caches and noise bend the line

Sets = dict[str, list[Record]]


class Finding(NamedTuple):
    """What was measured, and what falls short of the target."""

    measured: str
    misses: Sequence[str] = ()


def by_set(records: Iterable[Record]) -> Sets:
    sets: Sets = defaultdict(list)
    for record in records:
        sets[record.set].append(record)
    return sets


def assess(sets: Sets) -> Iterator[tuple[str, str, str]]:
    """Each target of the sets that ran, what was measured, and the verdict.

    Only a set run in full can meet one.
    """
    for name, target, select, judge in TARGETS:
        records = sets[name]
        chosen = [record for record in records if select(record)]
        if not chosen:
            if records:
                yield f"{name}: {target}", "not run", INCOMPLETE
            continue
        measured, shortfalls = judge(chosen)
        misses = list(dict.fromkeys([*(r.name for r in chosen if fault(r)), *shortfalls]))
        if misses:
            more = f" and {len(misses) - NAMED_MISSES} more" if misses[NAMED_MISSES:] else ""
            measured += f". Missed by: {'; '.join(misses[:NAMED_MISSES])}{more}"
        needs_peer = select in (_raced, _notable, _dpr, _not_dpr)
        done = sum(_raced(record) or not needs_peer for record in records)
        if done >= records[-1].set_size:
            verdict = MET
        else:
            measured, verdict = f"{measured} ({done} of {records[-1].set_size} run)", INCOMPLETE
        yield f"{name}: {target}", measured, MISSED if misses else verdict


def _every(record: Record) -> bool:
    return True


def _raced(record: Record) -> bool:
    return record.rival is not None and record.rival.status != FAILED


def _notable(record: Record) -> bool:
    return _raced(record) and record.peer is not None and record.peer.seconds > NOTABLE_SECONDS


def _dpr(record: Record) -> bool:
    return _raced(record) and record.name.startswith("dprBB84")


def _not_dpr(record: Record) -> bool:
    return _raced(record) and not _dpr(record)


Judge = Callable[[list[Record]], Finding]


def _ways(records: list[Record]) -> Iterator[tuple[str, list[tuple[float, Record]]]]:
    """The ratios in process, and through the service; zero where qrep had no answer."""
    yield "", [(record.ratio or 0, record) for record in records]
    if served := [(r.ratio_of(r.served) or 0, r) for r in records if r.served]:
        yield "served: ", served


def _each_faster(least: float) -> Judge:
    def judge(records: list[Record]) -> Finding:
        measured, misses = [], []
        for way, ratios in _ways(records):
            ratio, worst = min(ratios, key=lambda pair: pair[0])
            short = [record.name for ratio, record in ratios if ratio < least]
            share = f", met by {len(ratios) - len(short)} of {len(ratios)}" * bool(short)
            measured.append(
                f"{way}least {times(ratio, worst.ratio_is_bound)} ({worst.name}){share}"
            )
            misses += short
        return Finding("; ".join(measured), misses)

    return judge


def _mean_faster(least: float) -> Judge:
    def judge(records: list[Record]) -> Finding:
        measured, misses = [], []
        is_bound = any(record.ratio_is_bound for record in records)
        for way, pairs in _ways(records):
            if not (ratios := [ratio for ratio, _ in pairs if ratio]):
                return Finding("no case solved")
            mean = statistics.geometric_mean(ratios)
            measured.append(f"{way}{times(mean, is_bound)} over {len(ratios)} cases")
            misses += ["the mean"] * (mean < least)
        return Finding("; ".join(measured), misses)

    return judge


def _bounded(records: list[Record]) -> Finding:
    runs = [record.qrep for record in records]
    gaps = [difference(run.value, run.bound) for run in runs]
    tight = sum(
        gap is not None and abs(gap) <= TIGHT * max(1, abs(run.value or 0))
        for gap, run in zip(gaps, runs, strict=True)
    )
    short = tight < BOUNDED_SHARE * len(runs)
    return Finding(f"{tight} of {len(runs)}", ["the share"] * short)


def _linear(records: list[Record]) -> Finding:
    powers = {name: exponents(series)[0] for name, series in grouped(records).items()}
    found = {name: power for name, power in powers.items() if power is not None}
    measured = ", ".join(f"{name} {power:.2f}" for name, power in found.items())
    return Finding(f"powers: {measured}", [name for name in found if found[name] > LINEAR])


def _within(seconds: float, gigabytes: float | None = None) -> Judge:
    def judge(records: list[Record]) -> Finding:
        slowest = max(records, key=lambda record: record.qrep.seconds)
        peak = max(record.qrep.peak_bytes or 0 for record in records) or None
        misses = [record.name for record in records if record.qrep.seconds > seconds]
        if gigabytes:
            misses += [
                r.name for r in records if not 0 < (r.qrep.peak_bytes or 0) <= gigabytes * 1e9
            ]
        return Finding(
            f"{_right(records).measured}; slowest {rounded(slowest.qrep.seconds)} s "
            f"({slowest.name}); at most {rounded(peak, 1e9)} GB",
            misses,
        )

    return judge


def _right(records: list[Record]) -> Finding:
    return Finding(f"{sum(not fault(record) for record in records)} of {len(records)} right")


def _iterations(median: int, most: int) -> Judge:
    def judge(records: list[Record]) -> Finding:
        counts = {r.name: r.qrep.iterations for r in records if r.qrep.iterations is not None}
        if not counts:
            return Finding("no case solved")
        middle = statistics.median(counts.values())
        misses = ["the median"] if middle > median else []
        misses += [name for name, count in counts.items() if count > most]
        return Finding(f"median {middle:g}, most {max(counts.values())}", misses)

    return judge


def _same_blocks(records: list[Record]) -> Finding:
    pairs = {name: twins for name, twins in grouped(records).items() if len(twins) > 1}
    misses = [name for name, twins in pairs.items() if len({r.qrep.blocks for r in twins}) > 1]
    return Finding(f"the same in {len(pairs) - len(misses)} of {len(pairs)} pairs", misses)


def _agree(records: list[Record]) -> Finding:
    groups = grouped(records)
    misses = [name for name, twins in groups.items() if disagreement(twins)]
    return Finding(f"on {len(groups) - len(misses)} of {len(groups)} problems", misses)


def _growth(records: list[Record]) -> Finding:
    groups = {name: series for name, series in grouped(records).items() if len(series) > 1}
    misses = []
    for name, series in groups.items():
        limits = SERIES[name].time, SERIES[name].memory
        found = zip(exponents(series), limits, strict=True)
        if any(power is None or round(power, 1) > limit for power, limit in found):
            misses.append(name)
    return Finding(f"in {len(groups) - len(misses)} of {len(groups)} families", misses)


def _in_blas(least: float) -> Judge:
    def judge(records: list[Record]) -> Finding:
        shares = {record.name: record.qrep.blas_share or 0 for record in records}
        misses = [name for name, share in shares.items() if share < least]
        return Finding(f"{min(shares.values()):.0%} to {max(shares.values()):.0%}", misses)

    return judge


def _sampled(record: Record) -> bool:
    return record.qrep.blas_share is not None or fault(record) is not None


def _in(group: str) -> Callable[[Record], bool]:
    return lambda record: record.group == group


# The set, the target, the cases that count, and the judge.
TARGETS: list[tuple[str, str, Callable[[Record], bool], Judge]] = [
    ("paper", "60× QICS on each but dprBB84", _not_dpr, _each_faster(60)),
    ("paper", "30× QICS on dprBB84 2", _dpr, _each_faster(30)),
    ("paper", "100× QICS in geometric mean", _raced, _mean_faster(100)),
    ("plain", "5× QICS on each", _raced, _each_faster(5)),
    ("plain", "10× QICS in geometric mean", _raced, _mean_faster(10)),
    ("cbf", "no slower than QICS on any", _raced, _each_faster(1)),
    ("cbf", "a bound within 1e-6 on nine in ten", _every, _bounded),
    ("cbf", "median iterations at most 16, and none over 40", _every, _iterations(16, 40)),
    ("sdpa", "no slower than QICS on any", _raced, _each_faster(1)),
    ("perspective", "5× QICS on each that takes it over 0.5 s", _notable, _each_faster(5)),
    ("cones", "time of an iteration linear in their number", _every, _linear),
    ("proof", "every bound proved", _every, _right),
    ("released", "3× the released version on each", _raced, _each_faster(3)),
    ("long", "no slower than QICS on the entropy files", _in("cbf"), _each_faster(1)),
    ("long", "5× QICS on the perspective files", _in("perspective"), _each_faster(5)),
    ("key-rate", "values and bounds match the references, in any basis", _every, _right),
    ("key-rate", "the same blocks in a random basis", _every, _same_blocks),
    ("key-rate", "median iterations at most 16, and none over 40", _every, _iterations(16, 40)),
    ("large", f"{LAST_ROWS} within 30 s and 2 GB", _in(LAST_ROWS), _within(30, gigabytes=2)),
    ("large", f"{PAST_THE_PAPER} within 10 minutes", _in(PAST_THE_PAPER), _within(600)),
    ("formulations", "auto, tailored and lifted agree", _every, _agree),
    ("scaling", "growth within the paper's flop table", _every, _growth),
    ("blas", "70% of the time in BLAS and LAPACK", _sampled, _in_blas(0.7)),
]
