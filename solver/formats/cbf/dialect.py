"""Which dialect a file is in, when the user has not said."""

from solver.formats.cbf.sections import Sections

_QICS_VERSION = 4
_SHARED_CONES = {"L+", "Q", "SVECPSD"}  # the standard's cones that QICS writes
_SAME_LAYOUT = 3  # the length up to which the two triangles of SVECPSD are in one order


def doubts(sections: Sections) -> list[str]:
    """Warnings for a file that is read as standard only because it has no cone of QICS's."""
    if not _is_laid_out_as_by_qics(sections):
        return []
    changes = []
    if "BCOORD" in sections.coordinates and sections.coordinates["BCOORD"].rows[:, -1].any():
        changes.append("BCOORD has the opposite sign")
    domains = sections.domains["VAR"] + sections.domains["CON"]
    if any(domain.name == "SVECPSD" and domain.size > _SAME_LAYOUT for domain in domains):
        changes.append("SVECPSD holds the other triangle")
    if not changes:
        return []
    return [
        "This file was read as standard CBF, but it looks as QICS writes it, and in that dialect "
        f"{' and '.join(changes)}: it is another problem. Give dialect=qics if QICS wrote the "
        "file, or dialect=standard to confirm this reading."
    ]


def _is_laid_out_as_by_qics(sections: Sections) -> bool:
    """It minimises over variables that are all free or all in cones, with the equations last."""
    if sections.version != _QICS_VERSION or sections.sense != "min":
        return False
    if sections.length("PSDVAR", "PSDCON"):
        return False
    variables, rows = ([d.name for d in sections.domains[keyword]] for keyword in ("VAR", "CON"))
    cones = rows[:-1] if rows[-1:] == ["L="] else rows
    if variables == ["F"]:
        return set(cones) <= _SHARED_CONES
    return not cones and set(variables) <= _SHARED_CONES
