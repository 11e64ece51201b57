"""A problem as it was submitted: the user's numbers and no more.

Every family states a `Program`. The model is built from it, and the bound is certified on it.
Nothing here is decided by a tolerance.
"""

from solver.program.blocks import Block, Cone, Values
from solver.program.images import Image
from solver.program.program import Certificate, Program
from solver.program.rules import Form, Linear, MapRule, Rule

__all__ = [
    "Block",
    "Certificate",
    "Cone",
    "Form",
    "Image",
    "Linear",
    "MapRule",
    "Program",
    "Rule",
    "Values",
]
