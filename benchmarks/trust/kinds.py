"""The kinds of case, and the one case that each seed stands for."""

import zlib
from collections.abc import Callable
from dataclasses import replace

from benchmarks.trust import closed_forms, conic, conic_forms, divergences, key_rates, planted
from benchmarks.trust.case import Case
from benchmarks.trust.draw import Draw

KINDS: dict[str, Callable[[Draw], Case]] = {
    "bb84": key_rates.bb84,
    "face": key_rates.face,
    "dependent_rows": key_rates.dependent,
    "nearly_symmetric": key_rates.nearly_symmetric,
    "high_loss": key_rates.lossy,
    "no_key": key_rates.no_key,
    "infeasible_key": key_rates.infeasible,
    "protocol": key_rates.protocol,
    "planted_key": planted.key_rate,
    "planted_divergence": planted.relative_entropy,
    "gibbs": divergences.gibbs,
    "thermal": divergences.thermal,
    "pinned": divergences.pinned,
    "nearest_state": divergences.nearest,
    "entanglement": divergences.entanglement,
    "unbounded_divergence": divergences.unbounded,
    "planted_distortion": planted.rate_distortion,
    "fidelity": closed_forms.fidelity,
    "zero_distortion": closed_forms.zero_distortion,
    "assisted_capacity": closed_forms.assisted_capacity,
    "quantum_capacity": closed_forms.quantum_capacity,
    "holevo_capacity": closed_forms.holevo_capacity,
    "ground_energy": closed_forms.ground_energy,
    "conic_standard": conic.standard_form,
    "conic_inequality": conic.inequality_form,
    "conic_no_optimum": conic.no_optimum,
    "conic_constant": conic_forms.constant_argument,
    "conic_power": conic_forms.constant_power,
    "geometric": conic_forms.geometric,
    "large_solution": conic_forms.large_solution,
}


def generate(kind: str, seed: int) -> Case:
    draw = Draw([zlib.crc32(kind.encode()), seed])
    return replace(KINDS[kind](draw), options=draw.options())
