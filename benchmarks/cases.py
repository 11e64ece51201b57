"""The benchmark's sets of cases. Each set is a function of the folder that holds the data."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple

from benchmarks import general, instances, references
from benchmarks.instances import Problem
from benchmarks.records import Reference
from solver.options import Formulation

FORMULATIONS: tuple[Formulation, ...] = ("auto", "tailored", "lifted")
LAST_ROWS = "last rows of the paper's tables"
PAST_THE_PAPER = "past the paper"
SEEDS = 5
# Files that take qrep, or the peer until it is stopped, too long for a short run.
RELEASED_FILES = ("nc_r1_125", "ree_08_08")
LONG_FILES = (
    *RELEASED_FILES,
    "nc_r1_075",
    "nc_tri_r1_150",
    "dopt_040_20",
    "mre_60_025",
    "obs_5_12_lb",
)


@dataclass(frozen=True)
class Case:
    """A problem, and how to run it. Caps are the seconds after which a solve is killed."""

    name: str
    source: Path | Callable[[], Problem]
    reference: Reference = references.CERTIFIED
    needs: Path | None = None  # the data file without which the case is skipped
    formulation: Formulation = "auto"
    cap: float = 300
    peer_cap: float | None = None  # None: not raced
    outlast: float = 1.5  # the peer may take this many times qrep's time, if that is over its cap
    served: bool = False  # also solved through the service
    against_released: bool = False
    measure: Literal["memory", "blas", "proof"] | None = None
    group: str = ""  # what the case is compared with, within its set
    size: int = 0  # against which growth is measured


def dpr_file(data: Path, phases: int) -> Case:
    path = data / "key-rate" / f"dprBB84_{phases:02}_14_30.mat"
    return Case(f"dprBB84 {phases}", path, references.dpr_bb84(phases), needs=path)


def dmcv_file(data: Path, cutoff: int) -> Case:
    path = data / "key-rate" / f"DMCV_{cutoff:02}_60_05_35.mat"
    return Case(f"DMCV {cutoff}", path, references.dmcv(cutoff), needs=path)


def _family(
    name: str,
    generate: Callable[[int], Problem],
    size: Callable[[int], int] = lambda n: n,
    reference: Callable[[int], Reference] = lambda _: references.CERTIFIED,
) -> Callable[[int], Case]:
    return lambda n: Case(f"{name} {n}", partial(generate, n), reference(n), size=size(n))


dmcv = _family("DMCV", instances.dmcv_key_rate, lambda c: 4 * (c + 1), references.dmcv)
dmcv_moved = _family("DMCV, one statistic moved,", instances.dmcv_moved, lambda c: 4 * (c + 1))
fidelity = _family("rate-distortion", instances.rate_distortion)
observable = _family("rate-distortion, random observable,", instances.rate_distortion_observable)
assisted = _family("assisted capacity", instances.assisted_capacity)
quantum = _family("quantum capacity", instances.quantum_capacity)
real_assisted = _family("assisted capacity, real,", partial(instances.assisted_capacity, real=True))
real_quantum = _family("quantum capacity, real,", partial(instances.quantum_capacity, real=True))
xxz = _family("XXZ", instances.xxz, lambda level: 2**level, references.xxz)
chain = _family("ground energy, random h,", instances.random_ground_energy, lambda level: 2**level)


class Series(NamedTuple):
    """A family at growing sizes, and the powers of the size that the paper's flop table gives it.

    Time is the table's construction and factorisation. Memory is its solve, which reads each
    stored number once.
    """

    family: Callable[[int], Case]
    parameters: tuple[int, ...]
    structure: str
    time: int
    memory: int


SERIES = {
    "DMCV": Series(dmcv, (12, 20, 28), "block diagonal", 6, 4),
    "DMCV, one statistic moved": Series(dmcv_moved, (12, 18, 24), "block diagonal", 6, 4),
    "rate-distortion": Series(fidelity, (64, 96, 128), "low rank, r² = n", 4, 3),
    "rate-distortion, random observable": Series(
        observable, (9, 12, 14), "conditional entropy, m = p = n", 8, 6
    ),
    "assisted capacity": Series(assisted, (48, 64, 96), "block diagonal", 6, 4),
    "quantum capacity": Series(quantum, (48, 64, 96), "block diagonal", 6, 4),
    "XXZ": Series(xxz, (7, 8, 9), "conditional entropy, p = 2", 6, 4),
    "ground energy, random h": Series(chain, (5, 6, 7), "conditional entropy, p = 2", 6, 4),
}


def paper(data: Path) -> list[Case]:
    """The paper's families, at middle sizes and at those that take QICS a minute."""
    cases = [dpr_file(data, 2), dmcv(6), dmcv_file(data, 8), xxz(6), fidelity(20), fidelity(32)]
    cases += [real_assisted(16), real_quantum(16)]  # complex channels take QICS far longer
    return [_raced(case, 12, outlast=66) for case in cases]


def plain(data: Path) -> list[Case]:
    """Problems with no symmetry to find, over five seeds each."""
    families: dict[str, Callable[[int], Problem]] = {
        "rate-distortion, random observable, 9": partial(instances.rate_distortion_observable, 9),
        "ground energy, random h, 6": partial(instances.random_ground_energy, 6),
        "DMCV, one statistic moved, 4": lambda seed: instances.dmcv_moved(4, 1e-3 / 1.5**seed),
    }
    return [
        _raced(Case(f"{name}, seed {seed}", partial(generate, seed), group=name), 7, outlast=12)
        for name, generate in families.items()
        for seed in range(SEEDS)
    ]


def _raced(case: Case, seconds: float, outlast: float = 1.5) -> Case:
    """The peer is stopped after `seconds`, or later if the target could not yet be judged."""
    return replace(case, peer_cap=seconds, outlast=outlast, served=True)


def _files(folder: Path, long: bool = False) -> list[Case]:
    return [
        Case(name.removesuffix(".gz").removesuffix(".cbf"), folder / name, known, folder / name)
        for name, known in references.library(folder).items()
        if (Path(name).stem in LONG_FILES) == long
    ]


def cbf(data: Path) -> list[Case]:
    """The entropy files of the QICS benchmark library, but the long ones."""
    return [_raced(case, 1) for case in _files(data / "cbf")]


def sdpa(data: Path) -> list[Case]:
    """Its semidefinite programs, and a graph bisection whose optimum is not attained."""
    path = data.parent / "faults" / "bisection_slow.dat-s"
    bisection = Case(path.name, path, Reference(-36.0838, 1e-4), path)
    return [_raced(case, 2) for case in [*_files(data / "sdpa"), bisection]]


def perspective(data: Path) -> list[Case]:
    """Its files with operator perspectives, but the long ones."""
    return [_raced(case, 2, outlast=5.5) for case in _files(data / "perspective")]


def cones(data: Path) -> list[Case]:
    """Up to 10,000 small cones with sparse equations, and CBLIB's exponential-cone files."""
    cases = []
    for name, generate in general.MANY_CONES.items():
        for count in (1000, 3000, 10_000):
            problem, optimum = generate(count)
            known = Reference(optimum, 1e-7 * max(1, abs(optimum)))
            cases.append(Case(f"{name} {count}", problem.copy, known, group=name, size=count))
    return cases + (_files(data / "general") if (data / "general").is_dir() else [])


def proof(data: Path) -> list[Case]:
    """What `prove` costs on key rates."""
    cases = [dpr_file(data, phases) for phases in (2, 4)]
    cases += [dmcv_file(data, cutoff) for cutoff in (4, 12, 20)]
    return [replace(case, measure="proof") for case in cases]


def released(data: Path) -> list[Case]:
    """The two slowest entropy files, against the version that --released names."""
    files = _files(data / "cbf", long=True)
    return [replace(c, against_released=True) for c in files if c.name in RELEASED_FILES]


def long(data: Path) -> list[Case]:
    """The long files of `cbf` and `perspective`, against QICS."""
    cases = [_raced(case, 1) for case in _files(data / "cbf", long=True)]
    cases += [_raced(case, 2, outlast=5.5) for case in _files(data / "perspective", long=True)]
    return [
        replace(case, served=False, group=str(case.needs and case.needs.parent.name))
        for case in cases
    ]


def key_rate(data: Path) -> list[Case]:
    """The paper's ten key-rate files, and two of them in a random basis."""
    cases = [dmcv_file(data, cutoff) for cutoff in (4, 8, 12, 16, 20)]
    cases += [dpr_file(data, phases) for phases in (2, 4, 6, 8, 10)]
    cases += [_in_random_basis(case) for case in (dmcv_file(data, 8), dpr_file(data, 2))]
    return [replace(case, group=case.group or case.name) for case in cases]


def _in_random_basis(case: Case) -> Case:
    path = case.source
    assert isinstance(path, Path)
    return replace(
        case,
        name=f"{case.name}, random basis",
        source=lambda: instances.change_basis(instances.key_rate_file(path)),
        group=case.name,
    )


def large(data: Path) -> list[Case]:
    """The last row of each of the paper's tables, and sizes past the paper."""
    last = [dpr_file(data, 10), dmcv_file(data, 20), fidelity(16), fidelity(64)]
    last += [assisted(64), quantum(64), xxz(8)]
    past = [dmcv(30), fidelity(256), assisted(128), quantum(128), xxz(10)]
    return [replace(case, group=LAST_ROWS, cap=120) for case in last] + [
        replace(case, group=PAST_THE_PAPER, cap=600) for case in past
    ]


def formulations(data: Path) -> list[Case]:
    """`auto`, `tailored` and `lifted`, at sizes where `lifted` is still quick."""
    cases = [dpr_file(data, 2), dmcv(2), fidelity(5), observable(5)]
    cases += [assisted(6), quantum(6), xxz(5), chain(4)]
    return [
        replace(case, name=f"{case.name}, {form}", formulation=form, group=case.name, cap=60)
        for case in cases
        for form in FORMULATIONS
    ]


def scaling(data: Path) -> list[Case]:
    """How the time of an iteration and the memory grow with size."""
    return [
        replace(series.family(parameter), group=name, measure="memory")
        for name, series in SERIES.items()
        for parameter in series.parameters
    ]


def blas(data: Path) -> list[Case]:
    """The share of time in BLAS and LAPACK, on the largest dense cases; needs perf."""
    path = data / "cbf" / "nc_r1_125.cbf"
    correlation = Case(path.stem, path, Reference(), needs=path)
    cases = [dmcv_moved(30), chain(7), observable(16), correlation]
    return [replace(case, measure="blas") for case in cases]


SETS: dict[str, Callable[[Path], list[Case]]] = {
    "paper": paper,
    "plain": plain,
    "cbf": cbf,
    "sdpa": sdpa,
    "perspective": perspective,
    "cones": cones,
    "proof": proof,
    "released": released,
    "long": long,
    "key-rate": key_rate,
    "large": large,
    "formulations": formulations,
    "scaling": scaling,
    "blas": blas,
}
SHORT = ("paper", "plain", "cbf", "sdpa", "perspective", "cones", "proof")  # the default
