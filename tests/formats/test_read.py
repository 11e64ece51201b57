"""What all formats share: detection, encodings, limits, and surviving any damage."""

import gzip
import json
import random
import re

import pytest

from solver.errors import InputError
from solver.formats import load_json, read
from solver.limits import Limits
from solver.problems import parse_problem
from solver.spec.encode import dump_problem
from tests.support.files import CBF, SDPA, content, key_rate_variables, mat5, mat73
from tests.support.specs import assert_refused, example

JSON = json.dumps(example("bb84"), indent=1).encode()
TEXTS = {"json": JSON, "cbf": CBF["linear"][0], "sdpa": SDPA["real"][0]}
MAT = mat5(key_rate_variables(), compressed=False)

SAVED_AS = {
    "gzip": gzip.compress,
    "two gzip members": lambda data: gzip.compress(data[:9]) + gzip.compress(data[9:]),
    "crlf": lambda data: data.replace(b"\n", b"\r\n"),
    "cr": lambda data: data.replace(b"\n", b"\r"),
    "tabs": lambda data: data.replace(b" ", b" \t"),
    "blank lines": lambda data: b"\n" + data.replace(b"\n", b"\n \n"),
    "no last newline": bytes.rstrip,
} | {
    encoding: lambda data, encoding=encoding: data.decode().encode(encoding)
    for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
}
TYPED_AS = {
    "comments": lambda data: "# Größe\n".encode("cp1252") + data.replace(b"\n", b" # a\n# b\n"),
    "fortran": lambda data: re.sub(rb"(\d\.\d)", rb"\1D+00", data),
    "typography": lambda data: data.replace(b" -", "\u00a0\u2212".encode()),
    "lower case": bytes.lower,
}


@pytest.mark.parametrize("way", SAVED_AS)
@pytest.mark.parametrize("format", TEXTS)
def test_how_a_file_was_saved_changes_nothing(format, way):
    assert content(SAVED_AS[way](TEXTS[format])) == content(TEXTS[format], format=format)


@pytest.mark.parametrize("way", TYPED_AS)
@pytest.mark.parametrize("format", ["cbf", "sdpa"])
def test_how_a_file_was_typed_changes_nothing(format, way):
    assert content(TYPED_AS[way](TEXTS[format])) == content(TEXTS[format])


def test_line_numbers_hold_far_into_a_file():
    padded = TEXTS["cbf"].replace(b"0 1 1.0\n", b"0 1 1.0\n" + b"# a comment\n\n" * 100_000)
    assert content(padded) == content(TEXTS["cbf"])
    assert_refused(padded.replace(b"1 1 -1.0", b"1 1 x"), "", "line 200028:", parse=read)


def test_a_gzipped_mat_file_is_detected():
    assert content(gzip.compress(MAT)) == content(MAT, format="mat")


def test_a_json_file_may_have_lines_of_comment():
    assert content(b'// "saved [\n' + JSON.replace(b"\n", b"\n  # a\n")) == content(JSON)


def test_json_may_be_a_job():
    job = {"problem": example("bb84"), "name": "a", "options": {"tolerance": 1e-6}}
    read_back = read(json.dumps(job).encode())
    assert (read_back.name, read_back.options.tolerance) == ("a", 1e-6)
    assert dump_problem(read_back.problem) == content(JSON)


@pytest.mark.parametrize(
    ("data", "options", "pointer", "words"),
    [
        (b"", {}, "", "empty"),
        (b"\nhello", {}, "", 'line 2: found "hello"'),
        (JSON, {"format": "mps"}, "", 'unknown format "mps"'),
        (JSON, {"dialect": "mosek"}, "", 'unknown dialect "mosek"'),
        (JSON, {"format": "cbf"}, "", "expected VER"),
        (JSON, {"format": "mat"}, "", "not a MAT file"),
        (gzip.compress(JSON)[:-9], {}, "", "gzip"),
        (JSON.decode().encode("utf-16")[:-1], {}, "", "utf-16"),
        (b'{"type":\n "key_rate",}', {}, "", "line 2, column"),
        (b'{"name": \xe9}', {}, "", "not valid JSON"),
        (b'{"name": "a"}', {}, "/problem", "required"),
        (b'{"a": [1, {"b": NaN}]}', {}, "/a/1/b", "found NaN"),
        (b'{"a": [-Infinity]}', {}, "/a/0", "found -Infinity"),
        (b'{"a": [[{"b": 1, "b": 2}]]}', {}, "", '"b" is given twice'),
        (b'{"a": 1e999}', {}, "/a", "finite"),
    ],
)
def test_an_unreadable_file_gets_its_cause(data, options, pointer, words):
    assert_refused(data, pointer, words, parse=lambda data: read(data, **options))


@pytest.mark.parametrize(
    ("data", "limits", "words"),
    [
        (JSON, Limits(max_bytes=100), "max_bytes"),
        (gzip.compress(b" " * 10**7), Limits(max_bytes=10**5), "once inflated"),
        (b"[" * 10**6, Limits(), "max_depth"),
        (b"[" + b"[]," * 1000 + b"1]", Limits(max_entries=1000), "max_entries"),
        (b"VER" + b"\n" * 1000, Limits(max_entries=1000), "more lines"),
    ],
    ids=["bytes", "gzip", "depth", "values", "lines"],
)
def test_limits_apply_before_decoding(data, limits, words):
    assert_refused(data, "", words, True, lambda data: read(data, limits=limits))


def test_brackets_in_strings_are_not_nesting():
    tree = {"a\\": ['\\"' + "[" * 3_000_000], "b": [1, {"c:": 2}]}
    assert load_json(json.dumps(tree).encode(), Limits(max_depth=3)) == tree


WORDS = (
    b"0 1 -1 2 3 7 0.5 1e9 1e400 99999999999999999999 nan 1j F L= Q EXP @0:SVECQCE VAR # {".split()
)


def mutate_text(data, rng):
    lines = data.splitlines()
    index = rng.randrange(len(lines))
    words = lines[index].split() or [b""]
    words[rng.randrange(len(words))] = rng.choice([*WORDS, b"", b"1 1"])
    lines[index : index + 1] = rng.choice(
        [[], [rng.choice(lines)], [lines[index]] * 2, *[[b" ".join(words)]] * 4]
    )
    return b"\n".join(lines)


def mutate_bytes(data, rng):
    at = rng.randrange(len(data))
    byte = bytes([rng.choice([0, 1, 255, rng.randrange(20), rng.randrange(256)])])
    return data[:at] + rng.choice([b"", data[at + 1 :], *[byte + data[at + 1 :]] * 8])


def assert_valid_or_refused(data):
    try:
        problem = read(data).problem
    except InputError as error:
        assert 0 < len(str(error).encode()) < 10_000
    else:
        assert parse_problem(dump_problem(problem)).type == problem.type


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [*CBF, *SDPA, "json"])
def test_a_mutated_text_is_valid_or_refused(name):
    rng, data = random.Random(name), (CBF | SDPA).get(name, [JSON])[0]
    for _ in range(120):
        assert_valid_or_refused(mutate_text(data, rng))
        assert_valid_or_refused(mutate_bytes(data, rng))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("write", "count"),
    [
        (mat5, 300),
        (lambda variables: mat5(variables, compressed=False), 800),
        pytest.param(mat73, 150, marks=pytest.mark.slow),
    ],
)
def test_a_mutated_mat_file_is_valid_or_refused(write, count):
    rng, data = random.Random(0), write(key_rate_variables())
    for _ in range(count):
        assert_valid_or_refused(mutate_bytes(data, rng))
