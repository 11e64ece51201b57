"""What a key length rests on and where its bits went, in words."""

import math

from solver.keylength.costs import AMPLIFICATION, CORRECTION, VERIFICATION
from solver.keylength.proof import Length, Proof
from solver.linalg.maps import block_isometries
from solver.result import Cost, Report

NO_KEY = "No key: error correction discloses more than the raw key's secret entropy."

_TERMS = {
    CORRECTION: "Error correction",
    VERIFICATION: "Error verification",
    AMPLIFICATION: "Privacy amplification",
}


def report(proof: Proof, length: Length) -> Report | None:
    """Where there is key, the terms add up to its length."""
    if length.key_length is None:
        return None
    terms = [Cost(name="Entropy of the raw key", bits=float(length.entropy))]
    terms += [Cost(name=_TERMS[name], bits=float(bits)) for name, bits in length.costs.items()]
    if (total := sum(length.costs.values(), length.entropy)) > 0:
        name = "Aborted" if length.refusal else "Rounding down"
        terms.append(Cost(name=name, bits=float(length.key_length - total)))
    return Report(premises=_premises(proof), terms=terms)


def _premises(proof: Proof) -> list[str]:
    run = proof.run
    fixed = "the scores" if run.accept is None else "the accept set"
    if run.counts is None:
        data = "No counts were given, so this predicts an honest run."
        data += " A real run's length follows from its own counts." * (run.accept is None)
    else:
        data = "The counts are those of one whole run, with every round in exactly one class."
    if run.leaked_bits is None:
        leak = "Error correction discloses no more than the prediction."
    else:
        leak = f"Error correction discloses at most {run.leaked_bits:,.15g} bits."
    leak += " That limit, too, was fixed beforehand." * (run.accept is not None)
    return [
        "Eve may make any attack on the channel, coherent ones included. The key is "
        f"{run.epsilon_secrecy:g}-secret and {run.epsilon_correctness:g}-correct.",
        *run.premises(),
        "Rounds are prepared independently and identically, in finite dimensions after squashing. "
        "The devices have no memory, and behave as modelled.",
        "The classical channel is authenticated.",
        f"The number of rounds, the parameters, α, both ε and {fixed} were fixed before any data "
        "were seen.",
        data,
        leak,
        "Error verification and privacy amplification use Toeplitz or equally exact hashing.",
        "qrep evaluates the formula of Arqand and Tan (arXiv:2502.02563) and of Kamin, Burniston "
        "and Tan (arXiv:2504.12248). It is no security evaluation of a device.",
    ]


def warnings(proof: Proof, length: Length, value: float, chosen: list[str]) -> list[str]:
    run, found = proof.run, []
    if length.refusal:
        found.append(f"No key: the run aborts, as its counts fail `accept`: {length.refusal}.")
    elif length.key_length == 0:
        found.append(
            "No key: error correction, verification and privacy amplification cost more than the "
            "raw key's secret entropy."
        )
    elif length.key_length is None and value < 0 < -float(length.costs[CORRECTION]):
        found.append(NO_KEY)
    if run.counts is None or run.rounds is None:
        return found
    if (length.key_length or 0) > _raw_bits(proof, list(run.counts.values())):
        found.append(
            "The scores credit this run with more than its raw key holds. Its counts are all but "
            "impossible for the stated devices, under any attack: do not use this key."
        )
    if devices := [name for name in chosen if name != "alpha"]:
        found.append(
            f"qrep chose {', '.join(devices)} without the counts. The key length holds only if the "
            "run used the values in `parameters`; give the run's own to be sure."
        )
    return found


def _raw_bits(proof: Proof, counts: list[int]) -> float:
    widths = [0.0] * len(counts)
    for owner, kraus, key_map in proof.round.keys:
        values = len(block_isometries(key_map, kraus.operators.shape[1]))
        widths[owner] = max(widths[owner], math.log2(values))
    return sum(count * width for count, width in zip(counts, widths, strict=True))
