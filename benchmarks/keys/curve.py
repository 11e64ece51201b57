"""The key rate of decoy-state BB84 against distance, for three block sizes and without end."""

from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.keys.timings import DECOY
from solver import parse_problem, solve

# Told apart with any colour vision.
_BLOCKS = {
    "10⁶ pulses": (1e6, "#009e73"),
    "10⁸ pulses": (1e8, "#d55e00"),
    "10¹⁰ pulses": (1e10, "#0072b2"),
    "Asymptotic": (None, "#555555"),
}
_STRIDE, _FINEST = 20.0, 2.0  # km; the stride is halved where the key ends


def _points(rounds: float | None) -> dict[float, float]:
    rates: dict[float, float] = {}
    distance, stride = 0.0, _STRIDE
    while stride >= _FINEST:
        result = solve(parse_problem(DECOY | {"rounds": rounds, "distance": distance}))
        if result.proved and result.bound is not None and result.bound > 0:
            rates[distance] = result.bound
        else:
            stride /= 2
        distance = max(rates) + stride
    return rates


def draw(path: Path) -> None:
    figure = Figure(figsize=(7.5, 4), layout="constrained")
    axes = figure.add_subplot(yscale="log", xlabel="Distance (km)", ylabel="Secret bits per pulse")
    for label, (rounds, colour) in _BLOCKS.items():
        rates, style = _points(rounds), ".-" if rounds else "--"
        axes.plot(list(rates), list(rates.values()), style, color=colour, label=label)
    title = "Decoy-state BB84 against coherent attacks, every point optimised and proved"
    axes.set_title(title, loc="left", fontsize=11)
    note = "Three intensities, 0.2 dB/km, misalignment 1%, dark counts 10⁻⁶, f = 1.1, ε = 10⁻¹⁰"
    axes.text(0.01, 0.02, note, transform=axes.transAxes, fontsize=8, color="#555555")
    axes.grid(color="#eeeeee")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig(path, dpi=110)
