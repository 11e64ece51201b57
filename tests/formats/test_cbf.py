import math

import numpy as np
import pytest

from solver import solve
from solver.formats import read
from tests.support.files import CBF, cbf, content
from tests.support.specs import assert_refused

LINEAR, PSDVAR = CBF["linear"][0], CBF["psdvar"][0]
ROOT2 = math.sqrt(2)


def test_variables_in_cones_need_no_g():
    problem = read(PSDVAR).problem
    assert (problem.G, problem.dialect) == (None, "standard")
    assert problem.c.tolist() == [2, ROOT2, 2, 0, ROOT2, 2]
    assert (problem.A.toarray().tolist(), problem.b.tolist()) == ([[1, 0, 1, 0, 0, 1]], [1])


def test_other_cones_become_rows_of_g():
    problem = read(LINEAR).problem
    assert problem.G.toarray().tolist() == [[-1, 0], [0, -1], [1, 1], [0, 1]]
    assert (problem.h.tolist(), problem.sense, problem.offset) == ([0, 0, 4, 3], "max", 1.5)


@pytest.mark.parametrize(
    ("name", "dialect", "read_as", "b"),
    [
        ("psdvar", None, "standard", 1),
        ("psdvar", "qics", "qics", -1),
        ("conditional", None, "qics", 1),
        ("conditional", "standard", "standard", -1),
    ],
)
def test_the_dialect_decides_the_sign_of_the_constants(name, dialect, read_as, b):
    problem = read(CBF[name][0], dialect=dialect).problem
    assert (problem.dialect, problem.b.tolist()) == (read_as, [b])


def test_svecpsd_is_the_lower_triangle_in_the_standard_and_the_upper_in_qics():
    standard, expected = content(CBF["svecpsd"][0]), content(CBF["psdcon"][0])
    assert standard == expected
    upper = read(CBF["svecpsd"][0], dialect="qics").problem
    assert upper.G.toarray().ravel().tolist() == [-1, 0, 0, -1, 0, -1]


# min 3x + 2y with x, y ≥ 0 and x − y = 2, which the standard reads as x − y = −2
AS_BY_QICS = cbf(
    "MIN",
    "VAR | 2 1 | L+ 2",
    "CON | 1 1 | L= 1",
    "OBJACOORD | 2 | 0 3.0 | 1 2.0",
    "ACOORD | 2 | 0 0 1.0 | 0 1 -1.0",
    "BCOORD | 1 | 0 2.0",
).replace(b"VER\n3", b"VER\n4")


@pytest.mark.parametrize(("dialect", "value"), [(None, 4), ("standard", 4), ("qics", 6)])
def test_a_file_that_looks_like_qics_warns_unless_the_dialect_is_given(dialect, value):
    result = solve(read(AS_BY_QICS, dialect=dialect).problem)
    assert result.value == pytest.approx(value, abs=1e-6)
    assert any("dialect=qics" in warning for warning in result.warnings) == (dialect is None)


@pytest.mark.parametrize(
    ("changes", "warns"),
    [
        ({"2 1\nL+ 2": "2 1\nF 2", "1 1\nL= 1": "3 2\nQ 2\nL= 1"}, True),
        ({"2 1\nL+ 2": "6 1\nSVECPSD 6", "0 2.0": "0 0.0"}, True),
        ({"2 1\nL+ 2": "3 1\nSVECPSD 3", "0 2.0": "0 0.0"}, False),  # both read it alike
        ({"2 1\nL+ 2": "4 1\nHVECPSD 4"}, False),  # read as QICS's
        ({"VER\n4": "VER\n3"}, False),
        ({"MIN": "MAX"}, False),
        ({"L= 1": "L+ 1"}, False),
        ({"2 1\nL+ 2": "3 1\nEXP 3"}, False),
    ],
)
def test_the_warning_needs_both_the_layout_and_a_difference(changes, warns):
    data = AS_BY_QICS
    for old, new in changes.items():
        data = data.replace(old.encode(), new.encode())
    assert bool(read(data).problem.warnings) == warns


def test_either_triangle_may_be_given_or_both():
    upper = PSDVAR.replace(b"0 1 0 1.0", b"0 0 1 1.0")
    both = PSDVAR.replace(b"OBJFCOORD\n5", b"OBJFCOORD\n6\n0 0 1 1.0")
    assert content(upper) == content(both) == content(PSDVAR)


def test_the_parameter_tables_are_read():
    (cone,) = read(CBF["conditional"][0].replace(b"2 3\n[1]", b"2 1 3\n[0, 2]")).problem.cones
    assert (cone.dims, cone.systems) == ([2, 1, 3], [0, 2])
    data = CBF["key_rate"][0]
    (cone,) = read(data).problem.cones
    assert np.array_equal(cone.kraus, [[[1], [1j]]])
    assert np.array_equal(cone.key_map, [np.diag([1, 0]), np.diag([0, 1])])
    assert content(data.replace(b"QKDCONES\n1 4\n", b"QKDCONES\n1 4\n4\n")) == content(data)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("linear", "VER\n3", "VER\n9", "line 2: found version 9"),
        ("linear", "MAX", "MOST", 'line 5: found "MOST", expected MIN or MAX'),
        ("linear", "OBJSENSE\nMAX", "", "with no OBJSENSE"),
        (
            "linear",
            "2 1\nL+ 2",
            "3 1\nL+ 2",
            "line 8: 3 variables are declared, but the cones hold 2",
        ),
        ("linear", "L+ 2", "ONENORM 2", 'line 9: the cone "ONENORM" is not supported'),
        ("linear", "L+ 2", "@0:POW 2", "an earlier POWCONES"),
        ("power", "@0:POW 3", "@0:POW 4", "power cones must have length 3 and 2 weights"),
        ("power", "2\n1\n3", "3\n1\n3\n1", "with 3 weights is not supported"),
        ("power", "2\n1\n3", "2\n1\n-3", "line 11: a power cone's weight must be positive"),
        ("power", "2\n1\n3", "2\n1\n1e-30", "too unequal"),
        ("geometric_mean", "1\n0.25", "1\n2.5", "a power in [−1, 2] other than 0 and 1"),
        ("geometric_mean", "1\n0.25", "2\n0.25", "has one parameter"),
        ("geometric_mean", "@0:SVECTGM", "SVECTGM", "an earlier MGMCONES"),
        ("operator_entropy", "SVECORE", "@0:SVECORE", "has no parameters"),
        ("linear", "L+ 2", "SVECORE 2", "no SVECORE cone has length 2"),
        ("linear", "L+ 2", "SVECPSD 2", "line 9: no SVECPSD cone has length 2"),
        ("linear", "L+ 2", "EXP 2", "no EXP cone has length 2"),
        ("linear", "L+ 2", "@0:SVECQCE 2", "an earlier QCECONES"),
        ("linear", "\nCON", "INT\n1\n0\nCON", "line 10: integer variables (INT) are not supported"),
        ("linear", "\nBCOORD", "\nCHANGE", "CHANGE"),
        ("linear", "\nBCOORD", "\nBCORD", 'did you mean "BCOORD"'),
        ("linear", "\nBCOORD", "\nACOORD", "ACOORD was already given on line 24"),
        ("linear", "\nACOORD\n3", "\nACOORD\n2", 'line 28: found "1 1 -1.0", expected a keyword'),
        ("linear", "\nACOORD\n3", "\nACOORD\n4", "as one of the 4 entries declared on line 25"),
        ("linear", "1 3.0\n", "", "line 32: the file ends after 1 of the 2 entries"),
        ("linear", "1 1 -1.0", "1 2 -1.0", "line 28: the variable index is 2, expected 0 to 1"),
        ("linear", "1 1 -1.0", "0.5 1 -1.0", "line 28: the constraint index is 0.5"),
        ("linear", "1 1 -1.0", "0 0 -1.0", "line 28: this entry was already given on line 26"),
        ("linear", "1 1 -1.0", "1 1 -1,0", 'line 28: found "1 1 -1,0"'),
        ("linear", "1 1 -1.0", "1 1 nan", "line 28"),
        ("linear", "1.5", "1e999", "line 22"),
        ("psdvar", "0 2 1 1.0", "0 3 1 1.0", "the row index is 3, expected 0 to 2"),
        ("psdvar", "0 2 1 1.0", "0 0 1 5.0", "differs from its mirror image"),
        ("conditional", "2 3\n", "2 2\n", "has length 22, but its parameters imply 11"),
        ("conditional", "[1]", "[2]", "subsystem index from 0 to 1"),
        ("key_rate", "1 1 1 1.0", "1 1 1 0.5", "not a projector"),
    ],
)
def test_a_mistake_names_its_line(name, old, new, message):
    assert_refused(CBF[name][0].replace(old.encode(), new.encode(), 1), "", message, parse=read)


@pytest.mark.parametrize(
    "section",
    [
        "VAR | 1000000000000 1",
        "VAR | 1 1000000000",
        "VAR | 1 1 | F 1000000000000",
        "PSDVAR | 1 | 1000000",
        "PSDCON | 2 | 4000 | 4000",
        "ACOORD | 1000000000000",
        "QKDCONES | 1 1 | 0 1000 4000 4000 0",
    ],
)
def test_a_huge_size_is_refused_at_its_header(section):
    assert_refused(cbf("MIN", section), "", "above the limit", too_large=True, parse=read)
