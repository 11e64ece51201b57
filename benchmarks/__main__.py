"""Race qrep against QICS, check the answers, and report.

    python -m benchmarks [set ...]           run the sets, adding to the results file, and print it
    python -m benchmarks report [FILE ...]   print the results as Markdown, and draw them

qrep's time includes model building, presolve and certification. QICS's runs from its model's
arrays to its answer, less numba's compilation. Neither includes imports or reading the input.
Progress goes to stderr. The exit code is 1 if an answer was wrong.
"""

import argparse
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks import machine, records, report
from benchmarks.cases import SETS, SHORT, Case
from benchmarks.checks import disagreement, fault
from benchmarks.process import ROOT
from benchmarks.race import Settings, contenders, run_case
from benchmarks.records import Record
from benchmarks.report import tables, targets

RESULTS = ROOT / "benchmarks" / "results" / "solver.json"
INSTALL = 'pip install ".[bench]"'


def main(argv: list[str]) -> int:
    try:
        return _report(argv[1:]) if argv[:1] == ["report"] else _run(_arguments(argv))
    except (OSError, ValueError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


def _arguments(argv: list[str]) -> argparse.Namespace:
    sets = "\n".join(f"  {name:14}{cases.__doc__}" for name, cases in SETS.items())
    parser = argparse.ArgumentParser(
        "python -m benchmarks",
        description=__doc__,
        epilog=f"sets:\n{sets}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("sets", nargs="*", metavar="set", help=f"listed below; by default {' '.join(SHORT)}")
    add("--only", metavar="PATTERN", default="", help="a regular expression in the case's name")
    add("--no-peer", action="store_true", help="run qrep alone")
    add("--no-service", action="store_true", help="solve in process only")
    add("--released", metavar="PATH|REVISION", help="an earlier version, for the set `released`")
    add("--peer-python", metavar="PATH", default=sys.executable, help="an interpreter with QICS")
    add("--peer-cap", metavar="S", type=float, help="stop the rival after S s (default: by case)")
    add("--cap", metavar="S", type=float, help="kill qrep after S s (60 to 600, by set)")
    add("--threads", type=int, default=1, help="for every solver")
    add("--data", metavar="DIR", type=Path, default=ROOT.parent / "shared" / "data",
        help="the folder that holds cbf/, sdpa/, perspective/, general/ and key-rate/")  # fmt: skip
    add("--out", metavar="FILE", type=Path, default=RESULTS, help="the results file")
    arguments = parser.parse_intermixed_args(argv)
    if unknown := [name for name in arguments.sets if name not in SETS]:
        parser.error(f"there is no set {unknown[0]!r}; choose from {', '.join(SETS)}")
    if "released" in arguments.sets and not arguments.released:
        parser.error("the set `released` needs --released")
    if not 1 <= arguments.threads <= machine.cores():
        parser.error(f"--threads must be from 1 to {machine.cores()}, the number of cores")
    if any(cap is not None and not cap > 0 for cap in (arguments.cap, arguments.peer_cap)):
        parser.error("a cap must be a positive number of seconds")
    try:
        arguments.only = re.compile(arguments.only, re.IGNORECASE)
    except re.error as error:
        parser.error(f"--only is not a regular expression: {error}")
    return arguments


def _run(arguments: argparse.Namespace) -> int:
    chosen = list(_choose(arguments.sets or list(SHORT), arguments.only, arguments.data))
    if not chosen:
        raise ValueError("no case is left to run")
    raced = not arguments.no_peer and any(case.peer_cap for _, _, case in chosen)
    peer_python = _with_qics(arguments.peer_python) if raced else None
    served = not arguments.no_service and any(case.served for _, _, case in chosen)
    caps = arguments.cap, arguments.peer_cap
    settings = Settings(arguments.threads, peer_python, *caps, served, arguments.released)
    results = records.load([arguments.out] if arguments.out.exists() else [])
    hardware, done = machine.describe(), []
    with contenders(settings) as racers:
        for name, set_size, case in chosen:
            record = results[name, case.name] = Record(
                set=name,
                name=case.name,
                set_size=set_size,
                reference=case.reference,
                formulation=case.formulation,
                group=case.group,
                size=case.size,
                machine=hardware,
                **run_case(case, racers, settings),
            )
            records.save(results, arguments.out)
            _say(tables.summary(record))
            done.append(record)
    print(report.markdown(results))
    twins = records.grouped(record for record in done if record.set == "formulations")
    wrong = [(record.name, fault(record)) for record in done]
    wrong += [(name, disagreement(group)) for name, group in twins.items()]
    for name, reason in wrong:
        if reason:
            _say(f"wrong: {name}: {reason}")
    return int(any(reason for _, reason in wrong))


def _choose(sets: list[str], only: re.Pattern[str], data: Path) -> Iterator[tuple[str, int, Case]]:
    """The cases to run, each with its set's name and size. Says which lack their data."""
    for name in sets:
        try:
            cases = SETS[name](data)
        except FileNotFoundError as error:
            _say(f"{name}: skipped, as {error.filename} is absent (see --data)")
            continue
        for case in filter(lambda case: only.search(case.name), cases):
            if case.needs and not case.needs.exists():
                _say(f"{name} / {case.name}: skipped, as {case.needs} is absent (see --data)")
            else:
                yield name, len(cases), case


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def _with_qics(python: str) -> str:
    found = shutil.which(python)
    if not found or subprocess.run([found, "-c", "import qics"], capture_output=True).returncode:
        raise ValueError(
            f"{python} cannot import qics: run `{INSTALL}`, or give --peer-python or --no-peer"
        )
    return str(Path(found).absolute())  # not resolved: a virtual environment's is a link


def _report(argv: list[str]) -> int:
    parser = argparse.ArgumentParser("python -m benchmarks report")
    add = parser.add_argument
    add("files", nargs="*", metavar="FILE", type=Path, default=[RESULTS], help="later ones win")
    add("--plot", metavar="FILE", type=Path, default=ROOT / "docs" / "benchmarks.png")
    arguments = parser.parse_args(argv)
    results = records.load(arguments.files)
    print(report.markdown(results))
    try:
        from benchmarks.report import plot  # matplotlib is optional
    except ModuleNotFoundError as error:
        print(f"no plot without {error.name}: run `{INSTALL}`", file=sys.stderr)
    else:
        if plot.draw(targets.by_set(results.values()), arguments.plot):
            print(f"drew {arguments.plot}", file=sys.stderr)
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
