import copy
import json
import random

import numpy as np
import pytest
from scipy import sparse

from solver.errors import InputError
from solver.problems import Job, parse_job, parse_problem
from solver.spec.encode import dump_problem
from solver.spec.maps import map_dimensions
from tests.support.specs import EXAMPLES, assert_refused, example, random_isometry

TRANSPOSE = {"partial_transpose": {"dims": [2, 2], "systems": [1]}}
TRACE = {"partial_trace": {"dims": [2, 2], "systems": [1]}}
IDENTITY = {"kraus": [np.eye(2).tolist()]}
UP, DOWN = [[1, 0], [0, 0]], [[0, 0], [0, 1]]
CONES = [
    ({"type": "nonnegative", "dim": 3}, 3),
    ({"type": "second_order", "dim": 3}, 3),
    ({"type": "psd", "dim": 3}, 6),
    ({"type": "psd", "dim": 3, "complex": True}, 9),
    ({"type": "classical_entropy", "dim": 3}, 5),
    ({"type": "classical_relative_entropy", "dim": 3}, 7),
    ({"type": "quantum_entropy", "dim": 3}, 8),
    ({"type": "quantum_relative_entropy", "dim": 3, "complex": True}, 19),
    ({"type": "conditional_entropy", "dims": [2, 3], "systems": 0}, 22),
    ({"type": "key_rate", "dim": 4, "key_map": 2}, 11),
    ({"type": "key_rate", "kraus": [[[1, 0, "i"], [0, 1, 0]]], "key_map": [UP, DOWN]}, 7),
    ({"type": "rate_distortion", "dim": 3}, 13),
    ({"type": "mutual_information", "channel": {"stinespring": [[1], [0]], "output_dim": 2}}, 2),
    ({"type": "coherent_information", "channel": {"choi": UP, "input_dim": 1}}, 2),
    (
        {
            "type": "relative_entropy",
            "dim": 4,
            "first": [],
            "second": [TRACE, {"identity_left": 2}],
        },
        11,
    ),
    ({"type": "quasi_entropy", "dim": 2, "first": [], "second": [{"pinching": 2}], "alpha": 2}, 4),
]
ALL_CONES = {"type": "conic", "c": [1] * sum(n for _, n in CONES), "cones": [c for c, _ in CONES]}
JOBS = [json.loads(path.read_text()) for path in EXAMPLES] + [{"problem": ALL_CONES}]


def constrained(*constraints):
    return example("bb84", constraints=[{"operator": np.eye(4), "value": 1}, *constraints])


def traced(**fields):
    return constrained({"map": [{"partial_trace": fields}], "psd": True})


def capacity(channel):
    return example("assisted_capacity", channel=channel)


@pytest.mark.parametrize("encoding", ["json", "npy"])
@pytest.mark.parametrize("job", JOBS)
def test_a_dumped_problem_parses_to_the_same_numbers(job, encoding):
    problem = parse_job(job).problem
    again = parse_problem(json.loads(json.dumps(dump_problem(problem, encoding))))
    assert dump_problem(again) == dump_problem(problem)
    assert dump_problem(parse_problem(json.loads(problem.model_dump_json()))) == dump_problem(again)


@pytest.mark.parametrize(
    ("problem", "pointer", "words"),
    [
        ([], "", "expected an object"),
        ({}, "/type", "required"),
        ({"type": "keyrate"}, "/type", 'did you mean "key_rate"'),
        (example("bb84", krauss=[]), "/krauss", 'unknown field "krauss" (did you mean "kraus"?)'),
        (example("bb84", **{"a/b~": 1}), "/a~1b~0", "unknown field"),
        ({"type": "key_rate", "constraints": []}, "/key_map", "required"),
        (example("bb84", unit="bans"), "/unit", 'found "bans", expected "bits" or "nats"'),
        (example("bb84", error_correction=None), "/error_correction", "found null"),
        (example("bb84", error_correction="one"), "/error_correction", "real number"),
        (example("bb84", key_map=True), "/key_map", "found true"),
        (example("bb84", key_map=0), "/key_map", "positive integer"),
        (example("bb84", key_map=3), "/key_map", "divides 4"),
        (example("bb84", key_map=[UP, UP]), "/key_map", "sum to the identity"),
        (example("bb84", key_map=[UP, np.eye(2) / 2]), "/key_map/1", "not a projector"),
        (example("bb84", kraus=[np.eye(4)], key_map=[UP, DOWN]), "/key_map", "expected 4"),
        (example("bb84", kraus=[]), "/kraus", "one or more"),
        (example("bb84", kraus=[np.eye(4), np.eye(2)]), "/kraus/1", "like the first"),
        (example("bb84", constraints=[]), "", "dimension of X"),
        (constrained({"operator": UP, "value": 1}), "/constraints/1/operator", "expected 4x4"),
        (constrained({"operator": UP}), "/constraints/1", "found neither"),
        (constrained({"operator": UP, "value": 1, "upper": 1}), "/constraints/1", "found both"),
        (constrained({"operator": UP, "lower": 2, "upper": 1}), "/constraints/1/lower", "at most"),
        (constrained({"operator": UP, "valeu": 1}), "/constraints/1/valeu", '"value"?'),
        (constrained({"value": 1}), "/constraints/1", "exactly one of operator, equals, psd"),
        (constrained({"map": [], "psd": False}), "/constraints/1/psd", "found false"),
        (constrained({"map": [TRACE], "equals": 1}), "/constraints/1/equals", "expected 2x2"),
        (constrained({"map": [TRACE | TRANSPOSE], "psd": True}), "/constraints/1/map/0", "one of"),
        (traced(dims=[2, 3], systems=[0]), "/constraints/1/map/0/partial_trace/dims", "to 6"),
        (
            traced(dims=[2, 2], systems=[2]),
            "/constraints/1/map/0/partial_trace/systems/0",
            "0 to 1",
        ),
        (traced(dims=[4], systems=[0, 0]), "/constraints/1/map/0/partial_trace/systems/1", "twice"),
        (example("rate_distortion", state=np.eye(2)), "/state", "trace 2"),
        (example("rate_distortion", state=np.diag([1.5, -0.5])), "/state", "eigenvalue is -0.5"),
        (example("rate_distortion", distortion=-0.1), "/distortion", "greater than or equal to 0"),
        (example("rate_distortion", distortion_operator=np.eye(3)), "/distortion_operator", "of 2"),
        (capacity({"kraus": [UP]}), "/channel/kraus", "not trace preserving"),
        (capacity({"stinespring": np.eye(3), "output_dim": 2}), "/channel/output_dim", "divisor"),
        (capacity({"stinespring": UP, "output_dim": 2}), "/channel/stinespring", "preserving"),
        (capacity({"choi": np.eye(4) / 4, "input_dim": 2}), "/channel/choi", "preserving"),
        (
            capacity({"choi": np.eye(4)[[0, 2, 1, 3]], "input_dim": 2}),
            "/channel/choi",
            "completely",
        ),
        (capacity(None), "/channel", "requires"),
        (
            example("assisted_capacity", degrading_channel=IDENTITY),
            "/degrading_channel",
            "takes no",
        ),
        (example("quantum_capacity", degrading_channel={"kraus": 1}), "/degrading_channel", "2"),
        (example("classical_quantum_capacity", states=[UP, np.eye(2)]), "/states/1", "trace 2"),
        (example("ground_energy", hamiltonian=np.eye(3)), "/hamiltonian", "d²×d²"),
        (example("ground_energy", level=1), "/level", "greater than or equal to 2"),
        (example("ground_energy", level=2.5), "/level", "integer"),
        (example("entanglement", alpha=2.5), "/alpha", "less than or equal to 2"),
        (example("entanglement", second=[TRACE]), "/second", "dimension 2, expected 4"),
        (example("entanglement", linear=UP), "/linear", "expected 4x4"),
        (example("entanglement", first=[{"constant": -np.eye(4)}]), "/first/0/constant", "not PSD"),
        (example("entanglement", second=[TRANSPOSE], constraints=[]), "/second/0", "positive map"),
        (example("entanglement", second=[{"pinching": 2}, TRANSPOSE]), "/second/1", "positive map"),
        (example("conic", b=[1]), "/b", "expected length 2"),
        (example("conic", b=None), "/b", "required"),
        (example("conic", A=[[1, 2]], b=1), "/A", "expected 8 columns"),
        (example("conic", c=["1i"]), "/c", "real numbers"),
        (example("conic", h=[1] * 8), "/G", "required"),
        (example("conic", cones=[{"type": "psd", "dim": 3}]), "/cones", "add up to 6, expected 8"),
        (example("conic", cones=[{"type": "power"}]), "/cones/0/type", "unknown type"),
        (
            example("conic", cones=[CONES[-1][0] | {"first": {"constant": UP}}]),
            "/cones/0/first/0",
            "linear",
        ),
    ],
)
def test_a_mistake_gets_its_place_and_cause(problem, pointer, words):
    assert_refused(problem, pointer, words)


@pytest.mark.parametrize(
    ("fields", "pointer", "words"),
    [
        ({"problem": example("bb84", key_map=3)}, "/problem/key_map", "divides"),
        ({"options": {"tolerence": 1e-6}}, "/options/tolerence", 'did you mean "tolerance"'),
        ({"options": {"max_iterations": True}}, "/options/max_iterations", "found true"),
        ({"options": {"tolerance": float("nan")}}, "/options/tolerance", "found NaN"),
        ({"name": 3}, "/name", "string"),
        ({"name": "x" * 1000}, "/name", "at most 500"),
        ({"urgency": 1}, "/urgency", "problem, options, name"),
    ],
)
def test_a_jobs_faults_are_under_its_fields(fields, pointer, words):
    assert_refused({"problem": example("bb84")} | fields, pointer, words, parse=parse_job)


def test_several_faults_are_reported_but_not_without_end():
    with pytest.raises(InputError) as caught:
        parse_problem(example("bb84", constraints=[{"operator": 1, "value": "x"}] * 10_000))
    assert [f.pointer for f in caught.value.faults] == [
        f"/constraints/{i}/value" for i in range(20)
    ]


def test_matlab_structs_are_read():
    blank = dict.fromkeys(["operator", "value", "lower", "upper", "map", "equals"], [])  # noqa: RUF024
    marginal = {"map": {"partial_trace": {"dims": [2, 3], "systems": 1}}, "equals": UP}
    constraints = [blank | marginal, blank | {"operator": np.eye(6), "upper": 1}]
    problem = parse_problem(example("bb84", constraints=constraints))
    assert problem.dim == 6
    assert problem.constraints[0].map[0].partial_trace.systems == [1]
    assert (problem.constraints[1].lower, problem.constraints[1].upper) == (None, 1)
    assert parse_problem(example("bb84", constraints=marginal)).dim == 6


def test_the_dimension_follows_from_the_image_of_a_map():
    constraint = {"map": [{"identity_left": 3}, {"pinching": 2}], "equals": np.eye(12)}
    problem = parse_problem(example("bb84", constraints=[constraint]))
    assert map_dimensions(problem.constraints[0].map, problem.dim) == [4, 12, 12]


@pytest.mark.parametrize(
    "second",
    [
        [TRANSPOSE],
        [TRANSPOSE, {"pinching": 2}],
        [{"partial_transpose": {"dims": [2, 2, 1], "systems": [1, 0]}}],
        [{"pinching": 2}, TRANSPOSE, {"constant": np.eye(4)}],
    ],
)
def test_an_argument_known_to_be_psd_is_accepted(second):
    assert len(parse_problem(example("entanglement", second=second)).second) == len(second)


def test_the_three_forms_give_the_same_channel():
    rng = np.random.default_rng(0)
    isometry = random_isometry(rng, 3 * 4, 2)
    kraus = [isometry[environment::4] for environment in range(4)]
    units = np.eye(4).reshape(4, 2, 2)
    choi = sum(np.kron(unit, k @ unit @ k.conj().T) for unit in units for k in kraus)
    matrix = rng.normal(size=(2, 2)) + 1j * rng.normal(size=(2, 2))
    expected = np.einsum("aebe->ab", (isometry @ matrix @ isometry.conj().T).reshape(3, 4, 3, 4))
    forms = {"stinespring": isometry, "output_dim": 3}, {"choi": choi, "input_dim": 2}
    for form in ({"kraus": kraus}, *forms):
        operators = parse_problem(capacity(form)).channel.kraus_operators()
        assert operators.shape == (4, 3, 2)
        assert np.allclose(sum(k @ matrix @ k.conj().T for k in operators), expected, atol=1e-13)


def test_each_cone_knows_its_size():
    assert [cone.size for cone in parse_problem(ALL_CONES).cones] == [size for _, size in CONES]


def test_a_conic_problem_gets_its_missing_parts():
    problem = parse_problem(
        {
            "type": "conic",
            "c": 1,
            "A": [],
            "G": [1, 2],
            "sense": "maximize",
            "cones": CONES[0][0] | {"dim": 2},
        }
    )
    assert (problem.A.shape, problem.b.shape, problem.sense) == ((0, 1), (0,), "max")
    assert isinstance(problem.G, sparse.csr_array)
    assert (problem.G.toarray().tolist(), problem.h.tolist()) == ([[1], [2]], [0, 0])
    assert parse_problem(example("conic", b=[[1], [2]])).b.tolist() == [1, 2]


def test_the_limits_admit_the_largest_benchmarks():
    source = example("rate_distortion", state=np.eye(256) / 256)
    assert parse_job({"problem": source}).problem.dim == 256
    tailored = {"problem": source, "options": {"formulation": "tailored"}}
    assert_refused(tailored, "/options/formulation", "65,536", too_large=True, parse=parse_job)
    channel = {"stinespring": sparse.eye_array(16384, 128), "output_dim": 128}
    assert parse_problem(capacity(channel)).channel.kraus_operators().shape == (128, 128, 128)
    assert parse_problem(example("ground_energy", level=10)).site_dim == 2


def test_the_schema_tells_the_families_apart():
    schema = Job.model_json_schema()
    assert schema["properties"]["problem"]["discriminator"]["propertyName"] == "type"
    assert schema["$defs"]["KeyRate"]["required"] == ["type", "key_map", "constraints"]
    assert len(schema["$defs"]["Matrix"]["anyOf"]) == 4


def slots(tree):
    keys = tree if isinstance(tree, dict) else range(len(tree)) if isinstance(tree, list) else ()
    for key in keys:
        yield tree, key
        yield from slots(tree[key])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(len(JOBS)))
def test_a_mutated_job_is_valid_or_refused(seed):
    rng = random.Random(seed)
    junk = [None, True, -1, 0, 1, 3, 0.5, 1e99, 1e-320, 10**30, float("nan"), "", "i", "\ud800"]
    junk += [
        [],
        {},
        [[]],
        [None],
        [{}],
        {"npy": 1},
        {"shape": [0, 1], "entries": []},
        {"re": 1, "im": []},
    ]
    for _ in range(300):
        job = copy.deepcopy(JOBS[seed])
        places = list(slots(job))
        fields = [place for place in places if isinstance(place[0], dict)]
        parent, key = rng.choice(rng.choice([places, fields]))
        other, name = rng.choice(places)
        parent[key] = copy.deepcopy(rng.choice([*junk, other[name], [parent[key]]]))
        try:
            problem = parse_job(job).problem
        except InputError as error:
            assert str(error).encode()
        else:
            assert parse_problem(dump_problem(problem)).type == problem.type
