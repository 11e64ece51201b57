"""Results, log rows and sweep points as typed values.

Each is built from its JSON, and ignores fields that a newer server may have added.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, Self

from qrep import drawing, markup, outcome
from qrep_base.log import LogRow

Json = dict[str, Any]


@dataclass(frozen=True)
class _Record:
    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        return cls(**{f.name: data.get(f.name) for f in fields(cls)})


@dataclass(frozen=True)
class Residuals(_Record):
    """Relative errors of the solution, on the problem as submitted."""

    primal: float | None
    dual: float | None
    gap: float | None


@dataclass(frozen=True)
class Shape(_Record):
    """The size of a model. `blocks` lists [order, how many] of its matrix blocks."""

    variables: int
    constraints: int
    blocks: list[list[int]]
    complex: bool
    barrier_parameter: int


@dataclass(frozen=True)
class Structure(_Record):
    """What was detected and used: the model `before` and `after` presolve."""

    formulation: str
    before: Shape
    after: Shape
    blocks: list[list[int]]
    barrier_parameter: int
    strategy: str
    reductions: list[str]
    dialect: str | None
    flops_per_iteration: float | None

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        shapes = {name: Shape.from_json(data[name]) for name in ("before", "after")}
        return super().from_json({**data, **shapes})


@dataclass(frozen=True)
class Result(_Record):
    """The solver's verdict. Read `status` before `value`: only some verdicts have an optimum.

    `bound` is certified: lower for a minimum, upper for a maximum. It is `proved` if every step to
    it was enclosed in ball arithmetic. `solution` holds numpy arrays.
    """

    status: str
    value: float | None
    unit: str | None
    bound: float | None
    iterations: int
    solve_seconds: float
    warnings: list[str]
    parts: dict[str, float] | None
    residuals: Residuals = field(repr=False)
    structure: Structure = field(repr=False)
    solution: dict[str, Any] | None = field(repr=False, compare=False)
    log: Sequence[LogRow] = field(repr=False, compare=False)
    proved: bool = False
    key_length: int | None = None
    parameters: Json | None = None
    report: Json | None = field(default=None, repr=False)
    tolerance: float | None = field(default=None, repr=False)
    problem_type: str | None = field(default=None, repr=False, compare=False)

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        typed = {
            "residuals": Residuals.from_json(data["residuals"]),
            "structure": Structure.from_json(data["structure"]),
            "log": [LogRow.from_json(row) for row in data.get("log", ())],
            "proved": bool(data.get("proved")),
        }
        return super().from_json({**data, **typed})

    @property
    def no_key(self) -> bool:
        """Whether this is a key rate or length, solved, that leaves no secret key."""
        return outcome.has_no_key(self.problem_type, vars(self))

    def to_json(self) -> Json:
        """As the API gives it, in plain lists and dicts: for `json.dump` and `qrep.verify`."""
        data = asdict(replace(self, solution=None, log=()))
        del data["log"], data["problem_type"]
        return data | {"solution": _plain(self.solution)}

    def to_dataframe(self) -> Any:
        """The log as a pandas DataFrame, a row for each iteration."""
        columns = [column.name for column in fields(LogRow)]
        return drawing.extra("pandas").DataFrame(map(asdict, self.log), columns=columns)

    def plot(self, file: drawing.ImageFile | None = None, *, ax: drawing.Axes = None) -> Any:
        """Draw the convergence, or the search for `parameters`, and return matplotlib's Axes."""
        draw = drawing.draw_search if self.parameters else drawing.draw_convergence
        return draw(self.log, file, ax)

    def _repr_html_(self) -> str:
        return markup.result_html(self.problem_type, vars(self))


def _plain(tree: Any) -> Any:
    """With the API's forms in place of arrays."""
    if isinstance(tree, dict):
        return {name: _plain(item) for name, item in tree.items()}
    if isinstance(tree, list | tuple):
        return [_plain(item) for item in tree]
    if hasattr(tree, "tocoo"):
        table = tree.tocoo()
        parts = [table.data.real, table.data.imag] if table.dtype.kind == "c" else [table.data]
        entries = zip(*(column.tolist() for column in (table.row, table.col, *parts)), strict=True)
        return {"shape": list(map(int, table.shape)), "entries": list(map(list, entries))}
    if not hasattr(tree, "dtype"):
        return tree
    if tree.dtype.kind == "c":
        return {"real": tree.real.tolist(), "imag": tree.imag.tolist()}
    return tree.tolist()


@dataclass(frozen=True)
class Verification(_Record):
    """What `verify` found. `bound` is the one that it recomputed, and `claimed` the result's."""

    valid: bool
    proved: bool
    bound: float | None
    detail: str
    claimed: float | None = field(repr=False)

    def __bool__(self) -> bool:
        return self.valid


@dataclass(frozen=True)
class Point(_Record):
    """One row of a sweep. `status` is its job's; `result_status` is the solver's verdict."""

    index: int
    parameter: Any
    job_id: str | None
    status: str
    result_status: str | None
    value: float | None
    bound: float | None
    unit: str | None
    iterations: int | None
    solve_seconds: float | None
    error: Json | None
    key_length: int | None = None
    parameters: Json | None = None
    proved: bool | None = None
