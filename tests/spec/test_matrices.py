import base64
import io
import tracemalloc

import numpy as np
import pytest
from scipy import sparse

from solver.limits import Limits
from solver.problems import parse_problem
from solver.spec.encode import decode_array, encode
from tests.support.specs import assert_refused, example

HERMITIAN = np.array([[1, 0.5 - 0.5j], [0.5 + 0.5j, 0]])
OPERATOR = "/constraints/0/operator"


def npy(array, **options):
    stream = io.BytesIO()
    np.save(stream, array, **options)
    return {"npy": base64.b64encode(stream.getvalue()).decode()}


def npy_header(shape):
    stream = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(stream, header)
    return {"npy": base64.b64encode(stream.getvalue() + bytes(8)).decode()}


def with_operator(matrix):
    return {"type": "key_rate", "key_map": 1, "constraints": [{"operator": matrix, "value": 1}]}


def operator(matrix):
    return parse_problem(with_operator(matrix)).constraints[0].operator


@pytest.mark.parametrize(
    "form",
    [
        [[1, "0.5-0.5i"], ["0.5+0.5j", 0]],
        [["1", "(0.5-0.5j)"], ["0.5 + 0.5im", "0"]],
        {"Real": [["1", "50%"], ["0,5", 0]], "IMAG": [[0, "-0.5"], [0.5, 0]]},
        [[1, "5e-1+-5D-1i"], [{"re": 0.5, "im": 0.5}, 0]],
        {"real": [[1, 0.5], [0.5, 0]], "imag": [[0, -0.5], [0.5, 0]]},
        {"shape": [2, 2], "entries": [[0, 0, 1], [0, 1, 0.5, -0.5], [1.0, 0.0, "0.5+0.5i"]]},
        npy(HERMITIAN),
        npy(np.asfortranarray(HERMITIAN)),
        npy(HERMITIAN.astype(">c8")),
        HERMITIAN,
        HERMITIAN.tolist(),
        list(HERMITIAN),
        sparse.coo_matrix(HERMITIAN),
    ],
)
def test_every_form_gives_the_same_matrix(form):
    matrix = operator(form)
    assert matrix.dtype == np.complex128
    assert np.array_equal(matrix, HERMITIAN)


@pytest.mark.parametrize(
    ("text", "number"),
    [("i", 1j), ("-im", -1j), ("2-j", 2 - 1j), ("1e-3i", 1e-3j), ("-.5e+1-2.e1i", -5 - 20j)],
)
def test_complex_strings(text, number):
    assert decode_array([text])[0] == number


@pytest.mark.parametrize(
    "form", [2, [2], [[2]], "2+0i", {"real": 2, "imag": 0}, {"shape": [1, 1], "entries": [0, 0, 2]}]
)
def test_a_one_by_one_matrix_may_lose_its_brackets(form):
    matrix = operator(form)
    assert matrix.dtype == np.float64
    assert matrix.tolist() == [[2]]


@pytest.mark.parametrize(
    ("form", "pointer", "words"),
    [
        ([[1, None], [0, 1]], "/0/1", "found null"),
        ([[1, 0], [0, True]], "/1/1", "found true"),
        ([[1, 0], [0, "1,500"]], "/1/1", "could be 1500 or 1.500"),
        ([[1, 0], [0, "1 2i"]], "/1/1", "complex string"),
        ([[1, 0], [0, "nani"]], "/1/1", "complex string"),
        ([[1, 0], [0, ""]], "/1/1", "complex string"),
        ([[1, 0], [0, "1e999i"]], "/1/1", "finite"),
        ([[1, 0], [float("nan"), 1]], "/1/0", "found NaN"),
        ([[1, 0], [10**400, 1]], "/1/0", "huge integer"),
        ([[1, 0], [1e308, 1]], "/1/0", "magnitude"),
        ([[1, 0], [0]], "/1", "row of 1 entries, expected 2"),
        ([[1, 0], 0], "/1", "expected a row"),
        ([[[1]]], "/0/0", "found a list of 1"),
        ([[1, 0]], "", "1x2 matrix, expected a square"),
        ([1, 0, 0, 1], "", "vector of length 4"),
        ([[]], "", "empty"),
        ([[1, 0.25], [0, 1]], "", "by 0.25"),
        ([[1e-20, 1e-20], [0, 1e-20]], "", "not Hermitian"),
        ({"shape": [9, 9], "entries": [[0, 3, 0.5]]}, "", "entry (0, 3)"),
        ({"shape": [2, 2], "entries": [[0, 2, 1]]}, "/entries/0/1", "from 0 to 1"),
        ({"shape": [2, 2], "entries": [[0.5, 0, 1]]}, "/entries/0/0", "found 0.5"),
        ({"shape": [2, 2], "entries": [[0, 0, 1], [0, 0, 1]]}, "/entries/1", "twice"),
        ({"shape": [2, 2], "entries": [[0, 0]]}, "/entries/0", "[row, column, value]"),
        ({"shape": [2, -2], "entries": []}, "/shape", "[rows, columns]"),
        ({"real": [[1]], "imag": [[1, 2]]}, "/imag", "1x2"),
        ({"real": [[1]], "img": [[1]]}, "/img", 'did you mean "imag"'),
        ({"npy": "!"}, "/npy", "base64"),
        ({"npy": "AAAA"}, "/npy", "valid header"),
        (npy(np.array([[None]]), allow_pickle=True), "/npy", "holds object"),
        (npy(np.array([[np.inf]])), "/npy", "finite"),
        (npy_header((10**6, 10**6)), "/npy", "the file holds 8"),
        (np.eye(2, dtype=bool), "", "array of bool"),
    ],
)
def test_a_bad_matrix_is_refused_with_its_place(form, pointer, words):
    assert_refused(with_operator(form), OPERATOR + pointer, words)


@pytest.mark.parametrize("order", [2, 40])
def test_rounding_is_symmetrised_away(order):
    matrix = np.eye(order, dtype=complex)
    matrix[0, 0] += 1e-16j
    matrix[0, 1] = 2e-13
    result = operator(matrix)
    assert sparse.issparse(result) == (order == 40)
    assert result.dtype == np.float64
    assert result[0, 1] == result[1, 0] == 1e-13


def test_the_callers_array_is_not_shared():
    matrix = np.eye(2)
    assert not np.shares_memory(operator(matrix), matrix)


@pytest.mark.parametrize(
    "kraus", [[[1, 2], [3, 4]], [[[1, 2], [3, 4]]], {"real": [[1, 2], [3, 4]]}]
)
def test_a_list_of_one_matrix_may_lose_its_brackets(kraus):
    problem = parse_problem({"type": "key_rate", "kraus": kraus, "key_map": 2, "constraints": []})
    assert np.array_equal(problem.kraus, [[[1, 2], [3, 4]]])


@pytest.mark.parametrize(
    ("problem", "pointer"),
    [
        (with_operator({"shape": [10**6, 10**6], "entries": []}), OPERATOR),
        (with_operator({"shape": [10**30, 1], "entries": []}), OPERATOR + "/shape"),
        (with_operator(npy_header((10**12, 1))), OPERATOR + "/npy"),
        (example("ground_energy", level=40), "/level"),
        (example("ground_energy", level=10**18), "/level"),
        (example("entanglement", dim=10**6), "/dim"),
        (example("entanglement", second=[{"identity_left": 4096}]), "/second/0/identity_left"),
        (example("conic", cones=[{"type": "psd", "dim": 10**5}]), "/cones/0/dim"),
        (
            example(
                "assisted_capacity",
                channel={
                    "stinespring": {"shape": [10**6, 4000], "entries": []},
                    "output_dim": 1000,
                },
            ),
            "/channel/stinespring",
        ),
    ],
)
def test_a_tiny_body_that_implies_a_huge_problem_allocates_nothing(problem, pointer):
    tracemalloc.start()
    try:
        assert_refused(problem, pointer, "above the limit", too_large=True)
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("limits", "pointer", "words"),
    [
        (Limits(max_entries=40), "/constraints/2/operator", "max_entries"),
        (Limits(max_constraints=2), "/constraints", "max_constraints"),
    ],
)
def test_limits_count_the_whole_problem(limits, pointer, words):
    assert_refused(example("bb84"), pointer, words, True, lambda data: parse_problem(data, limits))


@pytest.mark.parametrize("encoding", ["json", "npy"])
@pytest.mark.parametrize("array", [HERMITIAN, HERMITIAN.real, np.arange(3) / 7, np.zeros(0)])
def test_decoding_inverts_encoding(array, encoding):
    decoded = decode_array(encode({"state": [array]}, encoding)["state"][0])
    assert decoded.dtype == array.dtype
    assert np.array_equal(decoded, array)


def test_a_sparse_result_is_dense_unless_it_is_large():
    assert encode(sparse.eye_array(2)) == [[1, 0], [0, 1]]
    large = 1j * sparse.eye_array(5000)
    assert encode(large)["entries"][1] == [1, 1, 0, 1]
    assert (decode_array(encode(large, "npy")) != large).nnz == 0


def test_encoding_leaves_only_what_json_can_hold():
    tree = encode({"a": np.float64("nan"), "b": np.array([1, np.inf]), "c": (np.int64(2), "x")})
    assert tree == {"a": None, "b": [1, None], "c": [2, "x"]}
    assert type(tree["c"][0]) is int
