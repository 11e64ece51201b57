"""python -m benchmarks.trust: solve generated cases, and print the table of what went wrong."""

import argparse
import json
import sys
from collections import Counter
from pathlib import Path

from benchmarks.trust.judge import FAULTS, Finding, run
from benchmarks.trust.kinds import KINDS, generate


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.trust", description=__doc__)
    parser.add_argument("--cases", type=int, default=280, help="how many, the kinds taking turns")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS), metavar="KIND")
    parser.add_argument("--seed", type=int, default=0, help="each kind's first seed")
    parser.add_argument("--prove", action="store_true", help="also solve each case with `prove`")
    parser.add_argument("--verbose", action="store_true", help="list warnings too, not only faults")
    parser.add_argument("--dump", type=Path, metavar="FOLDER", help="save each listed case's job")
    return parser.parse_args()


def _table(counts: dict[str, Counter[str]], prove: bool) -> str:
    proof = (Finding.UNPROVED, Finding.COSTLY)
    columns = ["Cases", *(finding for finding in Finding if prove or finding not in proof)]
    rows = {f"`{kind}`": own for kind, own in counts.items()}
    rows["All"] = sum(counts.values(), Counter())
    lines = [["Kind", *columns], ["---", *["---:"] * len(columns)]]
    lines += [[name, *(f"{own[column]:,}" for column in columns)] for name, own in rows.items()]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def main() -> int:
    arguments = _arguments()
    counts: dict[str, Counter[str]] = {kind: Counter() for kind in arguments.kinds}
    listed = set(Finding) if arguments.verbose else {*FAULTS, Finding.NO_VALUE, Finding.COSTLY}
    for number in range(arguments.cases):
        turn, place = divmod(number, len(arguments.kinds))
        kind, seed = arguments.kinds[place], arguments.seed + turn
        case = generate(kind, seed)
        try:
            trial = run(case, arguments.prove)
        except Exception as error:
            error.add_note(f"in the case {kind} {seed}")
            raise
        counts[kind].update(["Cases", *trial.findings])
        if trial.findings & listed:
            names = ", ".join(sorted(finding.name for finding in trial.findings))
            print(f"{kind} {seed}: {names}: {trial.detail}", file=sys.stderr)
            if arguments.dump:
                arguments.dump.mkdir(parents=True, exist_ok=True)
                (arguments.dump / f"{kind}_{seed}.json").write_text(json.dumps(case.job()))
    print(_table(counts, arguments.prove))
    return int(any(own[fault] for own in counts.values() for fault in FAULTS))


if __name__ == "__main__":
    sys.exit(main())
