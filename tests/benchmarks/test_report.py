"""The report's arithmetic and verdicts, on made-up runs."""

from dataclasses import replace

import pytest

from benchmarks import records, report
from benchmarks.cases import LAST_ROWS
from benchmarks.checks import disagreement, fault
from benchmarks.records import CAPPED, FAILED, Record, Reference, Run
from benchmarks.report import figures, targets
from benchmarks.report.targets import INCOMPLETE, MET, MISSED


def run(seconds=1.0, status="optimal", value=1.0, **measured):
    return Run(status, seconds, value, **measured)


def whole_set(name, *runs, **fields):
    """A record for each run of qrep's, or each pair of qrep's and the peer's."""
    pairs = [pair if isinstance(pair, tuple) else (pair,) for pair in runs]
    return [
        Record(name, f"case {index}", len(runs), Reference(), *pair, **fields)
        for index, pair in enumerate(pairs)
    ]


def judged(results, words):
    (row,) = [row for row in targets.assess(targets.by_set(results)) if words in row[0]]
    return row[1:]


def test_the_mean_is_geometric():
    results = whole_set("paper", (run(1), run(10)), (run(2), run(2400)))
    assert judged(results, "100× QICS") == ("110× over 2 cases", MET)
    assert judged(results, "60× QICS") == (
        "least 10.0× (case 0), met by 1 of 2. Missed by: case 0",
        MISSED,
    )


def test_a_capped_peer_gives_a_lower_bound():
    results = whole_set("plain", (run(2), run(60, CAPPED, None)), (run(1), run(5)))
    assert judged(results, "10× QICS") == ("≥ 12.2× over 2 cases", MET)


def test_files_that_the_peer_solves_quickly_do_not_count():
    results = whole_set("perspective", (run(1), run(0.4)), (run(1), run(6)))
    assert judged(results, "5× QICS") == ("least 6.00× (case 1)", MET)


@pytest.mark.parametrize(
    ("served", "verdict"), [(run(1.5), MET), (run(2.5), MISSED), (run(value=1.1), MISSED)]
)
def test_a_target_holds_only_if_it_holds_through_the_service_too(served, verdict):
    assert judged(whole_set("sdpa", (run(1), run(2)), served=served), "no slower")[1] == verdict


def test_the_share_with_a_tight_bound():
    results = whole_set("cbf", run(bound=1 - 1e-7), run(bound=1 - 1e-5), run())
    assert judged(results, "a bound within") == ("1 of 3. Missed by: the share", MISSED)


@pytest.mark.parametrize("ours", [run(0.01, value=1.1), run(0.01, "near_optimal")])
def test_a_wrong_answer_misses_however_fast(ours):
    assert judged(whole_set("plain", (ours, run(100))), "5× QICS")[1] == MISSED


def test_part_of_a_set_meets_nothing():
    results = whole_set("plain", (run(1), run(9)), (run(1), run(0.1, FAILED)), run(1))
    for part in (results, results[:1]):
        assert judged(part, "5× QICS") == ("least 9.00× (case 0) (1 of 3 run)", INCOMPLETE)
    assert judged(whole_set("paper", run()), "60× QICS") == ("not run", INCOMPLETE)


@pytest.mark.parametrize(
    ("counts", "verdict"), [((5, 16, 40), MET), ((5, 17, 20), MISSED), ((5, 6, 41), MISSED)]
)
def test_iterations(counts, verdict):
    results = whole_set("cbf", *(run(iterations=count) for count in counts))
    assert judged(results, "cbf: median")[1] == verdict


@pytest.mark.parametrize(
    ("seconds", "peak", "verdict"),
    [(29, 1.9e9, MET), (31, 1e9, MISSED), (1, 2.1e9, MISSED), (1, None, MISSED)],
)
def test_time_and_memory(seconds, peak, verdict):
    results = whole_set("large", run(seconds, peak_bytes=peak), group=LAST_ROWS)
    assert judged(results, "30 s and 2 GB")[1] == verdict


@pytest.mark.parametrize(("power", "verdict"), [(5.5, MET), (6.2, MISSED)])
def test_exponents(power, verdict):
    sizes = (8, 16, 40)
    runs = [run(iteration_seconds=1e-9 * n**power, allocated_bytes=8 * n**4) for n in sizes]
    series = whole_set("scaling", *runs, group="XXZ")
    series = [replace(record, size=n) for record, n in zip(series, sizes, strict=True)]
    assert figures.exponents(series) == pytest.approx((power, 4))
    assert judged(series, "flop table")[1] == verdict


def test_achieved_rate():
    assert figures.achieved_flops(run(4, iterations=10, flops_per_iteration=2e9)) == 5e9


@pytest.mark.parametrize(
    ("ours", "expected"),
    [
        (run(value=1 + 1e-8, bound=1), None),
        (run(value=1 + 3e-8, bound=1), "3.0e-08 from the reference"),
        (run(value=float("nan"), bound=1), "nan from the reference"),
        (run(bound=1 - 1e-6), "1.0e-06 from its bound"),
        (run(), "no bound"),
        (run(status=FAILED, detail="MemoryError"), "failed: MemoryError"),
    ],
)
def test_the_reference_judges_before_the_peer(ours, expected):
    reference = Reference(1, tolerance=2e-8, gap=1e-7)
    assert fault(Record("paper", "case", 1, reference, ours, run(value=0.98))) == expected


def test_twins_must_agree():
    assert disagreement(whole_set("formulations", run(), run(value=1 + 1e-7))) is None
    assert "1.0e-05" in disagreement(whole_set("formulations", run(), run(value=1 + 1e-5)))


def test_files_merge_with_the_later_record_winning(tmp_path):
    first, second = whole_set("plain", (run(1), run(9)), run(2))
    again = replace(second, qrep=run(3))
    for name, saved in (("a", [first, second]), ("b", [again])):
        records.save({(record.set, record.name): record for record in saved}, tmp_path / name)
    assert list(records.load([tmp_path / "a", tmp_path / "b"]).values()) == [first, again]


@pytest.mark.parametrize("name", report.tables.SECTIONS)
def test_every_table_shows_runs_that_ended_without_an_answer(name):
    ended = [(Run(CAPPED, 60), Run(CAPPED, 40)), Run(FAILED, 1, detail="a | b")]
    results = {(name, r.name): r for r in whole_set(name, *ended, group="XXZ", size=4)}
    text = report.markdown(results)
    assert f"### {name}\n" in text
    assert f"| {MET} |" not in text
    assert "a | b" not in text
