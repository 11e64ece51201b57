import numpy as np
import pytest
import scipy.sparse as sp

from benchmarks import instances
from solver import parse_problem
from solver.cones.epigraph import Epigraph
from solver.ipm.embedding import Embedding
from solver.ipm.loop import iterate
from solver.ipm.newton import Linearisation
from solver.ipm.planner import Planner
from solver.ipm.settings import Settings
from solver.ipm.step import Aim, Step, take_step
from solver.newton import assembly
from solver.newton.cost import plans
from solver.newton.defined import Defined
from solver.newton.dense import Dense
from solver.newton.matrix_free import ConjugateGradients
from solver.newton.null_space import NullSpace
from solver.newton.schur import Schur
from solver.newton.sparse import Sparse, analyse
from solver.newton.truncated import Truncated, bent_summand
from solver.presolve.pipeline import Presolve, Scope
from tests.support import quantum as q


def two_maps(real, **more):
    rng = np.random.default_rng(0)
    first, second = ([{"kraus": q.channel(rng, 6, 3, count, real)}] for count in (2, 3))
    operators = [np.eye(6), q.hermitian(rng, 6, real)]
    constraints = q.observed(operators, q.state(rng, 6, real=real))
    fields = {"dim": 6, "first": first, "second": second, "constraints": constraints}
    return {"type": "relative_entropy", **fields, **more}


PROBLEMS = {
    "key rate": instances.dmcv_moved(2),
    "rate-distortion": instances.rate_distortion_observable(3),
    "fidelity": instances.rate_distortion(4),
    "entropy constraint": instances.random_ground_energy(3),
    "capacity": instances.assisted_capacity(4),
    "cross term": two_maps(real=True),
    "complex cross term": two_maps(real=False),
    "quasi-entropy": two_maps(real=False, alpha=0.4),
}


def presolved(problem):
    model = parse_problem(problem).task("auto").model
    return Presolve(model, Scope(symmetry=False), Settings()).model


def a_few_steps_in(model):
    embedding = Embedding(model, Epigraph(model))
    start = embedding.start()
    step = Step(start, start.residual)
    for _ in range(2):
        step = take_step(
            Linearisation(embedding, step.iterate, Dense(embedding.epigraph)), step, Aim()
        )
    return embedding, step.iterate


def direction(embedding, point, strategy, frame_of):
    """Solved to full accuracy in the frame that `frame_of` chooses, and taken out of it."""
    system = Linearisation(embedding, point, frame_of).system
    rng = np.random.default_rng(0)
    r, p = (
        system.dual(rng.standard_normal(len(system.scaling.x))),
        rng.standard_normal(len(point.y)),
    )
    solve = strategy.factor(system)
    dx, dy = solve(r, p)
    for _ in range(3 * isinstance(strategy, ConjugateGradients)):
        dx, dy = map(np.add, (dx, dy), solve(*system.residual(r, p, dx, dy)))
    return np.append(system.primal(dx), dy)


@pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)
def test_all_strategies_give_the_same_direction(problem):
    model = presolved(problem)
    embedding, point = a_few_steps_in(model)
    strategies = [plan.build() for plan in plans(model, embedding.epigraph, embedding.rows)]
    strategies += [NullSpace(model, embedding.rows, assembled) for assembled in (False, True)]
    strategies.append(Schur(embedding.epigraph, embedding.rows))
    if found := analyse(embedding.epigraph, embedding.rows, np.inf):
        strategies.append(Sparse(embedding.rows, found.order))
    assert len({strategy.name for strategy in strategies}) >= 5
    for strategy in strategies:
        expected = direction(embedding, point, Dense(embedding.epigraph), strategy)
        found = direction(embedding, point, strategy, strategy)
        assert np.linalg.norm(found - expected) <= 1e-8 * np.linalg.norm(expected), strategy.name


@pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)
def test_both_ways_to_assemble_give_the_hessian(problem, monkeypatch):
    embedding, point = a_few_steps_in(presolved(problem))
    system = Linearisation(embedding, point, Dense(embedding.epigraph)).system
    size = len(system.scaling.x)
    for cost in (0.0, np.inf):
        monkeypatch.setattr(assembly, "sandwich_route", lambda *_, cost=cost: cost)
        matrix = np.eye(size)
        for curvature in system.framed:
            for piece in assembly.hessian_blocks(curvature):
                assembly.add_block(matrix, *piece)
        assert matrix == pytest.approx(system.hessian(np.eye(size)), abs=1e-9)


@pytest.mark.parametrize("real", [True, False])
def test_the_distance_to_a_pure_state_is_preconditioned_by_a_few_directions(real):
    """min S(ψ‖Y) over unit-diagonal Y is at Y = |s⟩⟨s| with s the phases of a flat ψ: −log n."""
    order = 48
    phases = np.exp(1j * np.pi * np.random.default_rng(0).integers(0, 8, order) / (4 - 3 * real))
    pure = np.outer(phases, phases.conj()) / order
    size = len(fixed := q.svec(pure.real if real else pure, not real))
    diagonal = np.flatnonzero(q.svec(np.eye(order), not real))
    problem = {
        "type": "conic",
        "c": np.eye(1, 1 + 2 * size)[0],
        "A": sp.eye_array(1 + 2 * size, format="csr")[1 + np.append(range(size), size + diagonal)],
        "b": np.append(fixed, np.ones(order)),
        "cones": [{"type": "quantum_relative_entropy", "dim": order, "complex": not real}],
    }
    model = presolved(problem)
    embedding = Embedding(model, Epigraph(model))
    strategy = Truncated(embedding.epigraph, bent_summand(embedding.epigraph))
    start = embedding.start()
    step, solver = Step(start, start.residual), ConjugateGradients(strategy, budget=12)
    while step.iterate.mu > 1e-10 * start.mu:
        step = take_step(Linearisation(embedding, step.iterate, solver), step, Aim())
    value = model.c @ step.iterate.evaluation.x / step.iterate.tau
    assert value == pytest.approx(-np.log(order), abs=1e-6)


@pytest.mark.parametrize("dims", [(4, 4), (4, 5)])
def test_a_partial_transpose_is_solved_for_in_the_preconditioner(dims):
    order, real = dims[0] * dims[1], dims[0] != dims[1]
    rng = np.random.default_rng(0)
    transposed = [{"partial_transpose": {"dims": list(dims), "systems": [1]}}]
    constraints = [{"operator": np.eye(order), "value": 1}, {"map": transposed, "psd": True}]
    first = [{"constant": q.state(rng, order, real=real)}]
    problem = {"type": "relative_entropy", "dim": order, "first": first, "second": []}
    model = presolved(problem | {"constraints": constraints})
    embedding, point = a_few_steps_in(model)
    embedding.rows.matrix = sp.csr_array(embedding.rows.matrix)
    strategy = ConjugateGradients(Defined.find(embedding.epigraph, embedding.rows), budget=30)
    expected = direction(embedding, point, Dense(embedding.epigraph), strategy)
    found = direction(embedding, point, strategy, strategy)
    assert np.linalg.norm(found - expected) <= 1e-8 * np.linalg.norm(expected)


@pytest.mark.parametrize("kind", ["dense", "low_rank", "null_space", "matrix_free"])
def test_each_strategy_alone_reaches_the_optimum(kind):
    model = presolved(instances.assisted_capacity(4))
    outcome = iterate(model, Settings(strategy=kind))
    assert outcome.status == "optimal"
    value = model.c @ Epigraph(model).at(outcome.point.factors).x
    assert -value == pytest.approx(q.optimum(instances.assisted_capacity(4)), abs=1e-7)


def test_a_fallback_reports_both_strategies_and_their_mean_cost():
    model = presolved(instances.assisted_capacity(4))
    embedding = Embedding(model, Epigraph(model))
    first, second, *_ = plans(model, embedding.epigraph, embedding.rows)
    planner, point = Planner(embedding, Settings()), embedding.start()
    outcomes = iter([None, None, np.linalg.LinAlgError(), None])

    def step(newton):
        if error := next(outcomes):
            raise error

    for _ in range(3):
        planner.attempt(point, step)
    names, flops = planner.summary()
    assert names == f"{first.build().name} then {second.build().name}"
    assert flops == pytest.approx((2 * first.flops + second.flops) / 3)


def first_choice(problem):
    return q.run(problem, max_iterations=1).structure.strategy


def test_the_cost_model_finds_each_structure():
    rng = np.random.default_rng(0)
    small = [[{"kraus": [q.gaussian(rng, 3, 30)]}] for _ in range(2)]
    seen_little = {"type": "relative_entropy", "dim": 30, "first": small[0], "second": small[1]}
    seen_little |= {
        "linear": q.hermitian(rng, 30),
        "constraints": q.observed([np.eye(30)], np.eye(30)),
    }
    directions = np.array([q.svec(q.hermitian(rng, 40, True), False) for _ in range(3)]).T
    inequality = {"type": "conic", "c": [1, 2, 3], "G": directions, "h": q.svec(np.eye(40), False)}

    assert first_choice(instances.dmcv_moved(2)) == "dense"
    assert first_choice(seen_little) == "log_det_low_rank"
    assert first_choice(instances.rate_distortion_observable(6)) == "spectral_low_rank"
    assert first_choice(inequality | {"cones": [{"type": "psd", "dim": 40}]}) == "null_space"
    assert first_choice(instances.assisted_capacity(56)) == "matrix_free"
    assert first_choice(instances.random_ground_energy(6)) == "matrix_free"
