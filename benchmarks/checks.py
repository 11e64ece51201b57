"""Whether an answer is right: against its reference, its own bound, the peer and its twins."""

from collections.abc import Iterable

from benchmarks import references
from benchmarks.records import Record, Run

AGREEMENT = 1e-6  # relative to max(1, |value|), between two formulations of one problem


def fault(record: Record) -> str | None:
    """What is wrong with any of qrep's answers, if anything."""
    runs = {"": record.qrep, "through the service: ": record.served, "with prove: ": record.proved}
    for where, run in runs.items():
        if run and (reason := _fault(run, record)):
            return where + reason
    return "not proved" if record.proved and not record.proved.proved else None


def _fault(run: Run, record: Record) -> str | None:
    """The peer judges only where there is no reference: on dprBB84 its value is 0.2% off."""
    reference, peer = record.reference, record.peer
    if run.status != reference.status:
        return f"{run.status}: {run.detail}" if run.detail else run.status
    if run.value is None:
        return "no value" if run.status == "optimal" else None
    judge, known = "the reference", reference
    if known.value is None and peer and peer.status == "optimal" and peer.value is not None:
        judge, known = "QICS", references.from_peer(peer.value)
    if known.value is not None and not abs(run.value - known.value) <= known.tolerance:
        return f"{abs(run.value - known.value):.1e} from {judge}"
    if reference.gap is None:
        return None
    if run.bound is None:
        return "no bound"
    gap = abs(run.value - run.bound)
    return None if gap <= reference.gap else f"{gap:.1e} from its bound"


def disagreement(twins: Iterable[Record]) -> str | None:
    """How far apart the optimal values of one problem lie, if that is too far."""
    runs = [twin.qrep for twin in twins if twin.qrep.status == "optimal"]
    values = [run.value for run in runs if run.value is not None] or [0.0]
    spread = max(values) - min(values)
    return None if spread <= AGREEMENT * max(1, abs(values[0])) else f"values {spread:.1e} apart"
