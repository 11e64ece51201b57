"""Capacities of quantum channels."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from solver.balls import Arithmetic, Ball, Derived
from solver.balls.constants import Constant
from solver.balls.spectra import entropy_modulus
from solver.errors import InputError
from solver.linalg.arrays import Array
from solver.linalg.factor import psd_factor
from solver.linalg.maps import Kraus, Mixture, partial_trace, tensor_identity
from solver.program import Block, Cone, Form, Image, Program
from solver.program.functions.gain import Gain
from solver.program.functions.relative import RelativeEntropy
from solver.spec.base import Spec
from solver.spec.budget import Budget
from solver.spec.channels import Channel, check_degrading_channel
from solver.spec.matrices import States
from solver.spec.scalars import Unit
from solver.tasks.channels import ExactChannel
from solver.tasks.degrading import complement
from solver.tasks.named import NamedTask
from solver.tasks.task import Task
from solver.tasks.translate import exact_scale, matrix_block, unit_scale, unit_trace

Capacity = Literal["entanglement_assisted", "quantum", "classical_quantum"]


class ChannelCapacity(Spec):
    """The entanglement-assisted, quantum or classical-quantum capacity of a channel."""

    type: Literal["channel_capacity"] = "channel_capacity"
    capacity: Capacity
    channel: Channel | None = Field(
        default=None, description="For `entanglement_assisted`, and (degradable) for `quantum`."
    )
    degrading_channel: Channel | None = Field(
        default=None, description="For `quantum`: from output to environment. Found if left out."
    )
    states: States | None = Field(
        default=None, description="For `classical_quantum`: the output for each letter."
    )
    unit: Unit = "bits"

    def check(self, budget: Budget) -> None:
        needed = "states" if self.capacity == "classical_quantum" else "channel"
        allowed = (needed, "degrading_channel") if self.capacity == "quantum" else (needed,)
        if getattr(self, needed) is None:
            raise InputError(f'the {self.capacity} capacity requires "{needed}"', f"/{needed}")
        for name in ("channel", "degrading_channel", "states"):
            if getattr(self, name) is not None and name not in allowed:
                raise InputError(f'the {self.capacity} capacity takes no "{name}"', f"/{name}")
        if self.channel is not None:
            check_degrading_channel(self.channel, self.degrading_channel)

    def task(self, formulation: str) -> Task:
        lift = formulation == "lifted"
        if self.channel is None:
            assert self.states is not None
            program, output = _holevo_information(self.states, self.unit)
            baseline = [_against_identity(output)]
        else:
            channel = ExactChannel(self.channel)
            block = matrix_block(channel.input, channel.forward.operators)
            output = Image(block).then(channel.forward)
            if self.capacity == "quantum":
                degrading = channel.degrading(self.degrading_channel)
                functions = [channel.coherent_information(block, degrading)]
                baseline = [_dilated(output, complement(degrading.operators))] if lift else []
            else:
                functions, kraus = channel.mutual_information(block), channel.forward.operators
                baseline = (
                    [_dilated(Image(block), kraus), _against_identity(output)] if lift else []
                )
            program = Program([block], [unit_trace(block)], functions, exact_scale(self.unit))
        lifted = replace(program, functions=baseline) if lift else None
        task = NamedTask(program, self.unit, lifted, sign=-1.0)
        task.continuity = 2e-11
        return task


def _dilated(before: Image, kraus: Array) -> RelativeEntropy:
    """S(VYV†‖I ⊗ tr_out VYV†) = S(environment) − S(Y), for Y = before(X) and V the isometry."""
    environment, output, _ = kraus.shape
    joint = before.then(Kraus(kraus.swapaxes(0, 1).reshape(1, output * environment, -1)))
    marginal = before.then(Kraus(complement(kraus)))
    return RelativeEntropy(joint, marginal.then(tensor_identity(environment, output, left=True)))


def _against_identity(image: Image) -> RelativeEntropy:
    """S(Y‖tr Y · I)."""
    order = image.order
    uniform = image.then(partial_trace([order], [0]), tensor_identity(1, order, left=True))
    return RelativeEntropy(image, uniform)


def _holevo_information(states: list[Array], unit: str) -> tuple[Program, Image]:
    """max S(Σ p_i ρ_i) − Σ p_i S(ρ_i), and the image Σ p_i ρ_i.

    Each ρ_i stands for its positive part over its trace. The mixture reads floating factors, and
    continuity pays for their error.
    """
    order, letters = len(states[0]), Block(Cone.NONNEGATIVE, len(states))
    factors = tuple(factor / np.linalg.norm(factor) for factor in map(psd_factor, states))
    spectra = [np.linalg.norm(factor, axis=0) ** 2 for factor in factors]

    def cost(arithmetic: Arithmetic) -> Ball:
        entropies, worst = [], 0.0
        for state, factor, values in zip(states, factors, spectra, strict=True):
            positive = Constant.of(state, delicate=False).positive_part(arithmetic)
            guess, spectrum = arithmetic.of(factor), arithmetic.of(values)
            errors = [
                (positive / positive.diag().real.sum() - guess @ guess.H).norm(),
                (guess.H @ guess - np.diag(values)).norm(),
            ]
            worst = float(np.max([worst, *errors]))
            entropies.append(-spectrum.inner(spectrum.log()))
        modulus = entropy_modulus(arithmetic, worst * (math.isqrt(order) + 1.01), order)
        # Two steps from each state to its spectrum; the mixture, and its trace, make four.
        row = arithmetic.arranged(np.stack, entropies).widened(4 * modulus)
        return (row * exact_scale(unit))[None]

    guess = np.array([[-unit_scale(unit) * values @ np.log(values) for values in spectra]])
    average = Image(letters).then(Mixture(factors))
    functions = [Gain(average, [partial_trace([order], [0])])]
    form = Form([letters], Derived(guess, cost))
    return Program([letters], [unit_trace(letters)], functions, exact_scale(unit), form), average
