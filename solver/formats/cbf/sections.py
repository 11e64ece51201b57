"""The sections of a CBF file, read in order and checked against those before them."""

import re
from dataclasses import dataclass, field

from solver.formats.cbf.domains import Domain, Tables, psd_domain, read_domain
from solver.formats.cbf.parameters import TABLES, read_table
from solver.formats.lines import Lines, Table, fault, on_line, parse_rows, quote
from solver.spec.budget import Budget
from solver.spec.faults import unknown

_COMMENT = re.compile(rb"#[^\n]*")
LATEST_VERSION = 4

# What each column of a list of coordinates counts. A matrix variable or matrix constraint is
# followed, in the last two index columns, by a row and a column of its matrix.
COORDINATES = {
    "OBJACOORD": ("VAR",),
    "OBJFCOORD": ("PSDVAR",),
    "ACOORD": ("CON", "VAR"),
    "FCOORD": ("CON", "PSDVAR"),
    "BCOORD": ("CON",),
    "HCOORD": ("PSDCON", "VAR"),
    "DCOORD": ("PSDCON",),
}
NOUNS = {
    "VAR": "variable",
    "PSDVAR": "matrix variable",
    "CON": "constraint",
    "PSDCON": "matrix constraint",
}
KEYWORDS = ("VER", "OBJSENSE", *NOUNS, *COORDINATES, "OBJBCOORD", *TABLES)


@dataclass
class Sections:
    """A file's content. Coordinates are numbers that have yet to be checked as indices."""

    version: int = 0
    sense: str | None = None
    offset: float = 0.0
    tables: Tables = field(default_factory=dict)
    domains: dict[str, list[Domain]] = field(default_factory=lambda: {name: [] for name in NOUNS})
    coordinates: dict[str, Table] = field(default_factory=dict)

    def length(self, *keywords: str) -> int:
        """The number of scalars that these sections declare."""
        return sum(domain.size for keyword in keywords for domain in self.domains[keyword])


def read_sections(text: bytes, budget: Budget) -> Sections:
    lines, sections = Lines(text, _COMMENT, budget), Sections()
    seen: dict[str, int] = {}
    while (line := lines.next_or_none()) is not None:
        keyword = _keyword(line, lines, seen)
        seen[keyword] = lines.number
        _read_section(keyword, sections, lines, budget)
    for keyword, present in (
        ("OBJSENSE", sections.sense),
        ("VAR or PSDVAR", sections.length("VAR", "PSDVAR")),
    ):
        if not present:
            raise lines.fault(f"the file ends here, with no {keyword}")
    return sections


def _keyword(line: bytes, lines: Lines, seen: dict[str, int]) -> str:
    keyword = line.strip()[:100].upper().decode(errors="replace")
    if not seen and keyword != "VER":
        raise lines.fault(f"found {quote(line)}, expected VER, with which a CBF file starts")
    if keyword in seen:
        raise lines.fault(f"{keyword} was already given on line {seen[keyword]}")
    if keyword == "CHANGE":
        raise lines.fault("a sequence of problems (CHANGE) is not supported")
    if keyword in (*KEYWORDS, "INT"):
        return keyword
    if len(keyword.split()) > 1 or not keyword[0].isalpha():
        last, start = next(reversed(seen.items()))
        raise lines.fault(
            f"found {quote(line)}, expected a keyword: {last} on line {start} has more lines "
            "than it declares"
        )
    raise lines.fault(unknown("keyword", keyword, KEYWORDS))


def _read_section(keyword: str, sections: Sections, lines: Lines, budget: Budget) -> None:
    if keyword == "VER":
        (sections.version,) = lines.integers(1, "the format's version", 1)
        if sections.version > LATEST_VERSION:
            raise lines.fault(
                f"found version {sections.version}, expected at most {LATEST_VERSION}"
            )
    elif keyword == "OBJSENSE":
        sense = lines.next("MIN or MAX").strip()
        if sense.upper() not in (b"MIN", b"MAX"):
            raise lines.fault(f"found {quote(sense)}, expected MIN or MAX")
        sections.sense = sense.decode().lower()
    elif keyword == "OBJBCOORD":
        expected = "the objective's constant, a finite number"
        sections.offset = parse_rows([lines.next(expected)], [lines.number], 1, expected).item()
    elif keyword == "INT":  # harmless when its count is zero
        start = lines.number
        if lines.integer(lines.next("a count").split(maxsplit=1)[0], "a count"):
            raise fault(start, "integer variables (INT) are not supported")
    elif keyword in TABLES:
        # Counted apart, since the cones are charged for what they take from it.
        sections.tables[keyword] = read_table(keyword, lines, Budget(budget.limits))
    elif keyword in COORDINATES:
        sections.coordinates[keyword] = _coordinates(keyword, lines, budget)
    else:
        _read_domains(keyword, sections, lines, budget)


def _read_domains(keyword: str, sections: Sections, lines: Lines, budget: Budget) -> None:
    if keyword.startswith("PSD"):
        sections.domains[keyword] = _matrix_domains(keyword, lines, budget)
    else:
        sections.domains[keyword] = _scalar_domains(keyword, sections.tables, lines, budget)
    with on_line(lines.number):
        budget.check_length(sections.length("VAR", "PSDVAR"), "the number of scalar variables")
        budget.check_length(sections.length("CON", "PSDCON"), "the number of scalar constraints")


def _matrix_domains(keyword: str, lines: Lines, budget: Budget) -> list[Domain]:
    (count,) = lines.integers(1, f"the number of matrices in {keyword}")
    header, domains = lines.number, []
    with on_line(header):
        budget.check_count(count, "the number of matrices")
    for index in range(count):
        expected = f"the order of matrix {index + 1} of the {count} declared on line {header}"
        (order,) = lines.integers(1, expected, 1)
        with on_line(lines.number):
            domains.append(psd_domain(order, budget))
    return domains


def _scalar_domains(keyword: str, tables: Tables, lines: Lines, budget: Budget) -> list[Domain]:
    total, count = lines.integers(2, f"the number of {NOUNS[keyword]}s and the number of cones")
    header, domains = lines.number, []
    with on_line(header):
        budget.check_length(total, f"the number of {NOUNS[keyword]}s")
        budget.check_count(count, "the number of cones")
    known: dict[tuple[str, int], Domain] = {}  # files repeat one small cone many times
    for index in range(count):
        expected = (
            f"the name and length of cone {index + 1} of the {count} declared on line {header}"
        )
        name, length = lines.words(2, expected)
        key = name.upper().decode(errors="replace"), lines.integer(length, expected)
        if not key[1] and key[0] in ("F", "L=", "L+", "L-"):
            continue
        if key not in known:
            with on_line(lines.number):
                budget.check_length(key[1])
                known[key] = read_domain(*key, tables, budget)
        domains.append(known[key])
    found = sum(domain.size for domain in domains)
    if found != total:
        raise fault(header, f"{total} {NOUNS[keyword]}s are declared, but the cones hold {found}")
    return domains


def _coordinates(keyword: str, lines: Lines, budget: Budget) -> Table:
    (count,) = lines.integers(1, f"the number of entries of {keyword}")
    with on_line(lines.number):
        Budget(budget.limits).charge(count)
    counted = COORDINATES[keyword]
    in_matrix = ("row", "column") if any(name.startswith("PSD") for name in counted) else ()
    return lines.table(count, (*(NOUNS[name] for name in counted), *in_matrix, "value"))
