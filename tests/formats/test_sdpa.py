import math

import pytest

from solver.formats import read
from tests.support.files import SDPA, content, text
from tests.support.specs import assert_refused

REAL, COMPLEX = SDPA["real"][0], SDPA["complex"][0]
ROOT2 = math.sqrt(2)


def test_the_slack_is_the_matrix_inequality():
    problem = read(REAL).problem
    assert [(cone.type, cone.dim) for cone in problem.cones] == [("psd", 3), ("nonnegative", 2)]
    assert problem.c.tolist() == [1, 2]
    assert (problem.h - problem.G @ [5, 3]).tolist() == [3, -ROOT2, 3, 0, -ROOT2, 3, 2.5, 4]


def test_a_complex_entry_takes_two_places():
    problem = read(COMPLEX).problem
    assert problem.cones[0].complex
    assert problem.h.tolist() == [0, -3 * ROOT2, -4 * ROOT2, 0]


@pytest.mark.parametrize(
    "entries",
    ["0 1 2 1 3-4j", "0 1 1 2 (3+4i)", "0,1,1,2,0.3D1+4J", "0 1 1 2 3+4j\n0 1 2 1 3-4j * both"],
)
def test_an_entry_may_be_written_in_other_ways(entries):
    assert content(COMPLEX.replace(b"0 1 1 2 3+4j", entries.encode())) == content(COMPLEX)


def test_the_header_may_run_over_lines_and_carry_remarks():
    loose = REAL.replace(b"{1.0, 2.0}", b"{1.0,\n2.0} cost").replace(b"2 = mDIM", b"2 mDIM")
    assert content(loose) == content(REAL)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2 = mDIM", "0", "line 3"),
        ("2 = mDIM", "3", 'line 7: found "1 1 1 2.0" after the 3 entries of the cost vector'),
        ("(3, -2)", "(3, -2, 1)", "line 5"),
        ("(3, -2)", "(3, 0)", "line 5: found a block of size 0"),
        ("{1.0, 2.0}", "1,5 2,5", "line 6"),
        ("{1.0, 2.0}", "1.0 two", 'line 6: found "two"'),
        ("0 1 2 3 1.0", "3 1 2 3 1.0", "line 10: the matrix index is 3, expected 0 to 2"),
        ("0 1 2 3 1.0", "0 3 2 3 1.0", "line 10: the block index is 3, expected 1 to 2"),
        ("0 1 2 3 1.0", "0 1 0 3 1.0", "line 10: the row index is 0, expected 1 to 3"),
        ("0 1 2 3 1.0", "0 2 1 2 1.0", "line 10: found an off-diagonal entry"),
        ("0 1 2 3 1.0", "0 1 1 2 1.0", "line 10: this entry was already given on line 8"),
        ("0 1 2 3 1.0", "0 1 2 1 5.0", "line 10: this entry differs from its mirror image"),
        ("0 1 3 3 2.0", "0 1 3 3 2j", "line 11: found a diagonal entry that is not real"),
        ("2 2 2 2 -1.0\n", "2 2 2", 'line 18: found "2 2 2", expected 5 finite numbers'),
        ("2 2 2 2 -1.0\n", "2 2 2 2 -1\n*INTEGER\n*1\n", "line 19: integer variables"),
    ],
)
def test_a_mistake_names_its_line(old, new, message):
    assert_refused(REAL.replace(old.encode(), new.encode()), "", message, parse=read)


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ("*INTEGERS*\n*1", "integer variables (*INTEGERS)"),
        ("*integer\r\n*2\r", "integer variables (*integer)"),
        ("  * Integer variables:\n*\n\n * 1, 2", "integer variables (*Integer variables)"),
        ("*INTEGER 1 2", "integer variables (*INTEGER)"),
        ("*INT\n*1 the first", "integer variables (*INT)"),
        ("%BINARY\n%1", "binary variables (*BINARY)"),
        ("*RANK1\n*1", "rank constraints (*RANK1)"),
        ("** rank-1 blocks **\n*1", "rank constraints (*rank-1 blocks)"),
        ("*RANK_ONE\n*1", "rank constraints (*RANK_ONE)"),
        ("*RANK 1: 1", "rank constraints (*RANK 1)"),
        ("*SEMICONTINUOUS\n*1", "extensions of the format (*SEMICONTINUOUS)"),
    ],
)
def test_a_section_that_changes_the_problem_is_refused_by_name(section, message):
    assert_refused(REAL + section.encode(), "", f"line 19: {message}", parse=read)


def test_a_known_section_is_refused_before_the_data_too():
    assert_refused(b"*INTEGER\n*1\n" + REAL, "", "line 1: integer variables", parse=read)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("* integer relaxation of a cut\n* 20 nodes\n", ""),
        ("* rank 1\n* 20 nodes\n", ""),
        ("*SEED\n*42\n", ""),
        ("", "*INTEGER\n"),
        ("", "* block 2\n* END\n"),
    ],
)
def test_a_comment_or_an_empty_section_changes_nothing(before, after):
    assert content(before.encode() + REAL + after.encode()) == content(REAL)


@pytest.mark.parametrize(
    "header", ["1000000000", "1 | 1000000000", "1 | 1 | 1000000", "1 | 1 | -1000000000000"]
)
def test_a_huge_size_is_refused_at_its_header(header):
    assert_refused(text(header), "", "above the limit", too_large=True, parse=read)
