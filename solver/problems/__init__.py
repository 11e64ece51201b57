"""The problem families, and the validation of a problem or job from decoded JSON."""

from typing import Annotated, get_args

from pydantic import Field, StrictStr

from solver.limits import Limits
from solver.options import Options
from solver.problems.channel_capacity import ChannelCapacity
from solver.problems.conic import Conic
from solver.problems.ground_energy import GroundEnergy
from solver.problems.key_rate import KeyRate
from solver.problems.protocol import Protocol
from solver.problems.rate_distortion import RateDistortion
from solver.problems.relative_entropy import RelativeEntropy
from solver.spec.base import Spec, build, by_type, read_by, require_object
from solver.spec.budget import Budget
from solver.spec.faults import at, pointer_to, unexpected

__all__ = [
    "ChannelCapacity",
    "Conic",
    "GroundEnergy",
    "Job",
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

Family = (
    KeyRate | RateDistortion | ChannelCapacity | GroundEnergy | RelativeEntropy | Conic | Protocol
)
_read_problem = by_type(get_args(Family))
Problem = Annotated[Family, Field(discriminator="type"), read_by(_read_problem)]


def _read_options(value: object, budget: Budget) -> Options:
    if not isinstance(value, Options):
        for name, option in require_object(value).items():
            field = Options.model_fields.get(name)
            if isinstance(option, bool) and field and field.annotation is not bool:  # read as 1
                raise unexpected(option, "a number or a name", pointer_to(name))
    return build(Options, value, budget)


class Job(Spec):
    """A problem, how to solve it, and a name to find it by."""

    may_be_blank = ("options", "name")

    problem: Problem
    options: Annotated[Options, read_by(_read_options)] = Options()
    name: StrictStr | None = Field(default=None, max_length=MAX_NAME_LENGTH)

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
