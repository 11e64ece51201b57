"""Arrays of numbers that carry their own error, and matrix functions of them.

The checker is written once over `Ball`. With `Arb` its result is a proof; with `Doubles` it is the
fast floating bound.
"""

from solver.balls.arb import Arb, precision
from solver.balls.ball import Arithmetic, Ball, Data, Derived, rounded
from solver.balls.doubles import Doubles

__all__ = ["Arb", "Arithmetic", "Ball", "Data", "Derived", "Doubles", "precision", "rounded"]
