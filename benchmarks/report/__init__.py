"""Results as Markdown: the targets, met or missed, then a table for each set."""

from benchmarks.records import Results
from benchmarks.report import tables, targets

_UNFOLDED = 24  # lines of a table


def markdown(results: Results) -> str:
    sets = targets.by_set(results.values())
    runs = [run for record in results.values() for run in (record.qrep, record.peer) if run]
    solvers = " and ".join(sorted({run.solver for run in runs} - {""}, reverse=True))
    machines = "; ".join(sorted({record.machine for record in results.values()}))
    sections = [
        f"Measured with {solvers or 'no solver'} on {machines}.",
        "### Targets",
        tables.table(["Target", "Measured", "Verdict"], targets.assess(sets)),
    ]
    for name, render in tables.SECTIONS.items():
        if sets[name]:
            text = render(sets[name])
            if len(text.splitlines()) > _UNFOLDED:
                text = (
                    f"<details><summary>{len(sets[name])} cases</summary>\n\n{text}\n\n</details>"
                )
            sections += [f"### {name}", text]
    return "\n\n".join(sections)
