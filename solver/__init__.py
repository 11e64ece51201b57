"""The numerics of qrep: `solve` a validated problem, or `verify` a result."""

from qrep_base.log import LogRow
from solver.errors import InputError, Interrupt, TooLargeError
from solver.interrupts import interrupt
from solver.options import Options
from solver.problems import parse_job, parse_problem
from solver.result import Result, Status
from solver.solve import solve
from solver.verify import Verification, verify

__all__ = [
    "InputError",
    "Interrupt",
    "LogRow",
    "Options",
    "Result",
    "Status",
    "TooLargeError",
    "Verification",
    "interrupt",
    "parse_job",
    "parse_problem",
    "solve",
    "verify",
]
