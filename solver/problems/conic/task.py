"""A conic problem's program, and x, y, z, s in the user's own coordinates."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from solver.balls import Doubles
from solver.linalg.arrays import Array, Matrix, largest
from solver.problems.conic.cones import Cones
from solver.problems.conic.constants import Constants
from solver.program import Block, Certificate, Cone, Form, Linear, Program, Values
from solver.result import Shape
from solver.spec import cones as specs
from solver.tasks.task import Solution, Task, array_of, shape_of

_SAME = 1e-12  # of the largest entry: `s` is the rounded product of its `factors`


class ConicTask(Task):
    """The multipliers satisfy c + Aᵀy + Gᵀz = 0, with G = −I if there is none and −c for `max`."""

    has_trace_multipliers = False

    def __init__(
        self,
        c: Array,
        offset: float,
        sense: str,
        equations: tuple[Matrix, Array],
        slacks: tuple[Matrix | None, Array],
        cones: Sequence[specs.Cone],
    ) -> None:
        self.sign = -1.0 if sense == "max" else 1.0
        self._c, (self._a, self._b), (self._g, self._h) = self.sign * c, equations, slacks
        constants = Constants(equations, slacks)
        found = Cones(cones, constants)
        self.warnings = constants.warnings
        self._blocks, self.places = found.blocks, found.places
        places, blocks = self.places, self._blocks
        if self._g is None:
            self._free, rows, rhs = None, self._a[:, places], self._b
            cost = Form(blocks, sp.csr_array(self._c[None, places]))
        else:
            self._free = Block(Cone.FREE, len(c))
            blocks, cost = [self._free, *blocks], Form([self._free], sp.csr_array(self._c[None]))
            identity = sp.eye_array(len(places) + len(self._b), len(places))
            rows = sp.hstack([sp.vstack([self._g[places], self._a]), identity], format="csr")
            rhs = np.append(self._h[places], self._b)
        rules = [Linear.equations(Form(blocks, rows), rhs)]
        self.program = Program(
            blocks, rules, cost=cost, offset=self.sign * offset, epigraphs=found.epigraphs
        )

    def shape(self) -> Shape:
        sizes = {"variables": len(self._c), "constraints": len(self._b)}
        return shape_of(self.model).model_copy(update=sizes)

    def name_of(self, rule: int, row: int) -> str | None:
        row -= 0 if self._free is None else len(self.places)
        return f"/b/{row}" if row >= 0 else None

    @cached_property
    def _arguments(self) -> list[Block]:
        """The matrices that functions read, whose smallest eigenvalues matter."""
        read = set().union(*(f.blocks for own in self.program.epigraphs.values() for f in own))
        return [block for block in self._blocks if block in read and block.has_factor]

    def _ordered(self, coordinates: Array) -> Array:
        vector = np.empty(len(self.places))
        vector[self.places] = coordinates
        return vector

    def _primal(self, point: Values) -> Solution:
        parts = [np.empty(0), *(block.coordinates(point[block]) for block in self._blocks)]
        s = self._ordered(np.concatenate(parts))
        factors = {"factors": [point[b] for b in self._arguments]} if self._arguments else {}
        return {"x": s if self._free is None else point[self._free], "s": s, **factors}

    def _point(self, solution: Solution) -> Values:
        s = array_of(solution["s"], len(self.places), real=True)
        x = array_of(solution["x"], len(self._c), real=True)
        if self._free is None and not np.array_equal(x, s):
            raise ValueError("without G, x and s are the same")
        point: Values = {} if self._free is None else {self._free: x}
        factors = dict(zip(self._arguments, solution.get("factors", ()), strict=False))
        ends, s = np.cumsum([block.size for block in self._blocks]), s[self.places]
        for block, end in zip(self._blocks, ends, strict=True):
            own = s[end - block.size : end]
            point[block] = block.unpack(Doubles.of(own)).mid
            if block in factors:
                order, real = block.order, not block.is_complex
                point[block] = array_of(factors[block], order, order, real=real)
                if not largest(block.coordinates(point[block]) - own) <= _SAME * largest(own):
                    raise ValueError("s is not the product of its factors")
            elif block.has_factor:  # what this cuts off counts as a violation of the equations
                values, vectors = np.linalg.eigh(point[block])
                point[block] = vectors * np.sqrt(np.maximum(values, 0))[..., None, :]
                if self._free is None and values.min() < -_SAME * largest(s):
                    raise ValueError("s is not in its cone")
        return point

    def _dual(self, multipliers: Array, weight: float) -> tuple[Array, Array]:
        if self._free is None:
            return -multipliers, weight * self._c - multipliers @ self._a
        return -multipliers[len(self.places) :], -self._ordered(multipliers[: len(self.places)])

    def _multipliers(self, solution: Solution, weight: float) -> Array:
        y = array_of(solution["y"], len(self._b), real=True)
        z = array_of(solution["z"], len(self.places), real=True)
        if self._free is not None:
            return -np.append(z[self.places], y)
        terms = np.abs(self._c) + np.abs(y) @ abs(self._a)
        if not largest(z - self._dual(-y, weight)[1]) <= 1e-6 * largest(terms):
            raise ValueError("without G, z is c + Aᵀy")
        return -y

    def write(self, certificate: Certificate) -> Solution:
        y, z = self._dual(certificate.multipliers[0], 1.0)
        return {"y": y, "z": z, **self._primal(certificate.point)}

    def read(self, solution: Solution) -> Certificate:
        return Certificate(self._point(solution), [self._multipliers(solution, 1.0)])

    def write_proof(self, certificate: Certificate) -> Solution:
        """Scaled to b·y + h·z = −1. The functions' tangents need a `witness`."""
        (rule,), (multipliers,) = self.program.rules, certificate.multipliers
        assert isinstance(rule, Linear)
        y, z = self._dual(multipliers / (abs(float(rule.lower @ multipliers)) or 1.0), 0.0)
        witness = {"witness": self._primal(certificate.point)} if self.program.epigraphs else {}
        return {"y": y, "z": z, **witness}

    def read_proof(self, solution: Solution) -> Certificate:
        zeros = {"x": np.zeros(len(self._c)), "s": np.zeros(len(self.places))}
        point = self._point(solution.get("witness", zeros))
        return Certificate(point, [self._multipliers(solution, 0.0)])

    def write_ray(self, ray: Values) -> Solution:
        """Scaled so that the objective improves by one."""
        gain = abs(float(self._c @ self._primal(ray)["x"])) or 1.0
        scaled = {b: value / (np.sqrt(gain) if b.has_factor else gain) for b, value in ray.items()}
        return {"certificate": "unbounded", **self._primal(scaled)}

    def read_ray(self, solution: Solution) -> Values:
        return self._point(solution)
