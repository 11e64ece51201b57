"""A quick share of the generated cases, and the judge's own eye for faults."""

from dataclasses import replace

import pytest

from benchmarks.trust.judge import FAULTS, Finding, run
from benchmarks.trust.kinds import KINDS, generate

SEEDS = range(6)


@pytest.mark.parametrize("kind", KINDS)
def test_no_answer_is_wrong_or_missing(kind):
    for seed in SEEDS:
        trial = run(generate(kind, seed))
        assert not trial.findings & {*FAULTS, Finding.NO_VALUE}, f"seed {seed}: {trial.detail}"


def test_a_seed_always_gives_the_same_case():
    for kind in KINDS:
        assert generate(kind, 1).job() == generate(kind, 1).job()


@pytest.mark.parametrize(
    ("shift", "expected"),
    [(0.0, set()), (1e-5, {Finding.WRONG}), (-1e-5, {Finding.WRONG, Finding.UNSAFE})],
)
def test_the_judge_sees_a_wrong_value_and_an_unsafe_bound(shift, expected):
    case = replace(generate("bb84", 0), options={})
    assert run(replace(case, value=case.value + shift)).findings == expected
