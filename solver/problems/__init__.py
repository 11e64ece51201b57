"""The problem families, and the validation of a problem or job from decoded JSON."""

from typing import Annotated, Any, get_args

from pydantic import Field, StrictStr

from solver.errors import InputError
from solver.keylength.fields import AS_INTEGER
from solver.limits import Limits
from solver.options import Options
from solver.problems.channel_capacity import ChannelCapacity
from solver.problems.conic import Conic
from solver.problems.ground_energy import GroundEnergy
from solver.problems.key_length import KeyLength
from solver.problems.key_rate import KeyRate
from solver.problems.protocol import PROTOCOLS, Protocol, read_protocol
from solver.problems.rate_distortion import RateDistortion
from solver.problems.relative_entropy import RelativeEntropy
from solver.protocols.protocol import ProtocolSpec
from solver.spec.base import Spec, build, by_type, nested, one_of, read_by, require_object
from solver.spec.budget import Budget
from solver.spec.faults import at
from solver.spec.spelling import with_known_names

__all__ = [
    "PROTOCOLS",
    "ChannelCapacity",
    "Conic",
    "GroundEnergy",
    "Job",
    "KeyLength",
    "KeyRate",
    "Problem",
    "Protocol",
    "RateDistortion",
    "RelativeEntropy",
    "parse_job",
    "parse_problem",
]

MAX_NAME_LENGTH = 500  # a label for lists, not a place to store data
DEFAULT_LIMITS = Limits()

_Plain = (
    KeyRate | KeyLength | RateDistortion | ChannelCapacity | GroundEnergy | RelativeEntropy | Conic
)
_read_plain = by_type(get_args(_Plain))
_TYPES = [*(model.model_fields["type"].default for model in get_args(_Plain)), "protocol"]
_read_type = one_of("type", _TYPES)


def _read_problem(value: object, budget: Budget) -> Any:
    if isinstance(value, Spec):
        return value if isinstance(value, ProtocolSpec) else _read_plain(value, budget)
    fields = with_known_names(require_object(value), ["type"])
    with at("type"):
        if "type" not in fields:
            raise InputError(f'the field "type" is required: one of {", ".join(_TYPES)}')
        is_protocol = _read_type(fields["type"], budget) == "protocol"
    return (read_protocol if is_protocol else _read_plain)(fields, budget)


Family = _Plain | Protocol
Problem = Annotated[Family, Field(discriminator="type"), read_by(_read_problem)]


class Job(Spec):
    """A problem, how to solve it, and a name to find it by."""

    may_be_blank = ("options", "name", "priority")

    problem: Problem
    options: Annotated[Options, read_by(nested(Options))] = Options()
    name: StrictStr | None = Field(default=None, max_length=MAX_NAME_LENGTH)
    priority: Annotated[int, Field(ge=-(2**31), le=2**31), AS_INTEGER] = Field(
        default=0,
        description="On a server, higher runs first among the same key's jobs.",
    )

    def check(self, budget: Budget) -> None:
        problem, formulation = self.problem, self.options.formulation
        if isinstance(problem, RateDistortion) and formulation != "auto":
            with at("options", "formulation"):
                what = f"with the {formulation} formulation, the dimension of the joint state"
                budget.check_order(problem.dim * problem.output_dim, what)


def parse_problem(data: object, limits: Limits = DEFAULT_LIMITS) -> Problem:
    """Validates decoded JSON, in which numpy and scipy.sparse arrays may stand for matrices.

    Raises InputError, or TooLargeError for a problem beyond `limits`.
    """
    return _read_problem(data, Budget(limits))


def parse_job(data: object, limits: Limits = DEFAULT_LIMITS) -> Job:
    """The same for {"problem", "options", "name"}."""
    return build(Job, data, Budget(limits))
