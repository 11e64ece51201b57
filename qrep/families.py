"""One method for each family of problems. The arguments are the fields of the problem's JSON."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Literal, TypedDict, Unpack

from qrep.errors import InputError, brief
from qrep.protocols import as_counts, protocol, with_parameters
from qrep.results import Json, LogRow, Result

# An array, a scipy.sparse matrix, nested lists, or an object that converts to an array.
Matrix = Any
# As in the API, a list of Kraus operators, or a QuTiP superoperator.
Channel = Any
# A list of steps as in the API, a matrix (that constant), or a QuTiP superoperator.
Map = Any
# As in the API, such as {"map": m, "equals": M, "within": δ}, or a pair (operator, value).
Constraint = Mapping[str, Any] | tuple[Matrix, float]
Unit = Literal["bits", "nats"]


class Options(TypedDict, total=False):
    """How to solve. What is left out, or None, has the service's default."""

    tolerance: float | None
    max_iterations: int | None
    time_limit: float | None
    formulation: Literal["auto", "tailored", "lifted"] | None
    prove: bool | None


class JobSettings(Options, total=False):
    """The options, a name to find the job by, and its priority: higher runs first."""

    name: str | None
    priority: int | None


class SolveSettings(JobSettings, total=False):
    """The same, and a function that is given each row of the log as it comes."""

    on_iteration: Callable[[LogRow], object] | None


def given(fields: Mapping[str, Any]) -> Json:
    """Without those that are None."""
    return {name: value for name, value in fields.items() if value is not None}


class Families:
    """Each method builds a problem, solves it and returns its Result."""

    def solve(self, problem: Mapping[str, Any], **settings: Unpack[SolveSettings]) -> Result:
        raise NotImplementedError

    @brief
    def key_rate(
        self,
        *,
        key_map: int | Sequence[Matrix],
        constraints: Iterable[Constraint],
        kraus: Sequence[Matrix] | None = None,
        error_correction: float | None = None,
        unit: Unit | None = None,
        **settings: Unpack[SolveSettings],
    ) -> Result:
        """min S(G(X)‖Z(G(X))) − error_correction, with G from `kraus` and Z from `key_map`."""
        problem = {
            "type": "key_rate",
            "kraus": kraus,
            "key_map": key_map,
            "constraints": _constraints(constraints),
            "error_correction": error_correction,
            "unit": unit,
        }
        return self.solve(given(problem), **settings)

    @brief
    def key_length(
        self,
        *,
        rounds: float,
        classes: Sequence[Mapping[str, Any]],
        leaked_bits: float | None = None,
        constraints: Iterable[Constraint] = (),
        counts: Any = None,
        alpha: float | None = None,
        accept: Mapping[str, float] | None = None,
        epsilon_secrecy: float | None = None,
        epsilon_correctness: float | None = None,
        **settings: Unpack[SolveSettings],
    ) -> Result:
        """The secret bits of a finite run, proved. `counts` is {name: N}, or a CSV file of them."""
        problem = {
            "type": "key_length",
            "rounds": rounds,
            "classes": classes,
            "leaked_bits": leaked_bits,
            "constraints": _constraints(constraints),
            "counts": as_counts(counts),
            "alpha": alpha,
            "accept": accept,
            "epsilon_secrecy": epsilon_secrecy,
            "epsilon_correctness": epsilon_correctness,
        }
        return self.solve(given(problem), **settings)

    @brief
    def rate_distortion(
        self,
        state: Matrix,
        distortion: float,
        *,
        distortion_operator: Matrix | None = None,
        unit: Unit | None = None,
        **settings: Unpack[SolveSettings],
    ) -> Result:
        """R(D) of a source. Without an operator, the distortion is 1 − entanglement fidelity."""
        problem = {
            "type": "rate_distortion",
            "state": _state(state),
            "distortion": distortion,
            "distortion_operator": distortion_operator,
            "unit": unit,
        }
        return self.solve(given(problem), **settings)

    @brief
    def channel_capacity(
        self,
        capacity: Literal["entanglement_assisted", "quantum", "classical_quantum"],
        channel: Channel | None = None,
        *,
        degrading_channel: Channel | None = None,
        states: Iterable[Matrix] | None = None,
        unit: Unit | None = None,
        **settings: Unpack[SolveSettings],
    ) -> Result:
        """A capacity of `channel` or, for `classical_quantum`, of the output `states`."""
        problem = {
            "type": "channel_capacity",
            "capacity": capacity,
            "channel": _channel(channel, "channel"),
            "degrading_channel": _channel(degrading_channel, "degrading_channel"),
            "states": map(_state, states) if isinstance(states, Iterable) else states,
            "unit": unit,
        }
        return self.solve(given(problem), **settings)

    @brief
    def ground_energy(
        self, hamiltonian: Matrix, level: int, **settings: Unpack[SolveSettings]
    ) -> Result:
        """A lower bound on the energy per site of a chain with this two-site term."""
        problem = {"type": "ground_energy", "hamiltonian": hamiltonian, "level": level}
        return self.solve(problem, **settings)

    @brief
    def relative_entropy(
        self,
        *,
        dim: int,
        first: Map,
        second: Map,
        constraints: Iterable[Constraint] = (),
        linear: Matrix | None = None,
        alpha: float | None = None,
        sandwiched: bool | None = None,
        unit: Unit | None = None,
        **settings: Unpack[SolveSettings],
    ) -> Result:
        """min S(first(X)‖second(X)) + ⟨linear, X⟩; with `alpha`, the quasi-entropy in its place.

        That is Petz's, unless `sandwiched`.
        """
        problem = {
            "type": "relative_entropy",
            "dim": dim,
            "first": first,
            "second": second,
            "constraints": _constraints(constraints),
            "linear": linear,
            "alpha": alpha,
            "sandwiched": sandwiched,
            "unit": unit,
        }
        return self.solve(given(problem), **settings)

    @brief
    def conic(
        self,
        c: Matrix,
        *,
        cones: Sequence[Mapping[str, Any]],
        A: Matrix | None = None,
        b: Matrix | None = None,
        G: Matrix | None = None,
        h: Matrix | None = None,
        offset: float | None = None,
        sense: Literal["min", "max"] | None = None,
        **settings: Unpack[SolveSettings],
    ) -> Result:
        """opt c·x + offset with Ax = b and h − Gx in the cones (x itself, without G)."""
        data = {"c": c, "A": A, "b": b, "G": G, "h": h, "offset": offset, "sense": sense}
        return self.solve(given({"type": "conic", "cones": cones, **data}), **settings)

    @with_parameters
    @brief
    def protocol(self, name: str, **parameters: Any) -> Result:
        """A protocol's key rate or, with `rounds`, key length. Options may stand among these."""
        known = SolveSettings.__optional_keys__ & parameters.keys()
        settings = {key: parameters.pop(key) for key in known}
        return self.solve(protocol(name, **parameters), name=name, **settings)


def _constraints(constraints: Any) -> Any:
    """What is not understood here is passed on, for the service to explain."""
    if isinstance(constraints, Mapping) or not isinstance(constraints, Iterable):
        return constraints
    return [
        {"operator": item[0], "value": item[1]}
        if isinstance(item, tuple | list) and len(item) == 2
        else item
        for item in constraints
    ]


def _channel(channel: Any, field: str) -> Any:
    from qrep.arrays import convert
    from qrep.qutip_objects import channel_of

    channel = convert(channel_of(channel))
    if getattr(channel, "ndim", None) == 2:
        # A unitary's superoperator would pass for a Kraus operator, and give a wrong capacity.
        raise InputError.at(
            f"/problem/{field}",
            "found one matrix, which could be a superoperator, a Choi matrix or a Kraus operator; "
            'expected a list of Kraus operators, or a dict such as {"choi": M, "input_dim": n}',
        )
    return channel if channel is None or isinstance(channel, Mapping) else {"kraus": channel}


def _state(state: Any) -> Any:
    from qrep.arrays import density_matrix

    return density_matrix(state)
