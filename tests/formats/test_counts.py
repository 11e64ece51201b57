import gzip

import orjson
import pytest

from solver.formats import load_json
from solver.formats.counts import read_counts
from tests.support.specs import assert_refused

COUNTS = {"Key": 8649123, "ok 1": 48000, "error": 0}
PLAIN = "Key,8649123\nok 1,48000\nerror,0\n"


@pytest.mark.parametrize(
    "data",
    [
        PLAIN.encode(),
        gzip.compress(PLAIN.encode()),
        ("class,count\n" + PLAIN).replace("\n", "\r\n").encode("utf-8-sig"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        "sep=;\nZählung;\nKlasse;Größe\nKey;8.649.123\nok 1;48.000\nerror;0\n;\n".encode("cp1252"),
        "Key;8\u00a0649\u00a0123\nok 1;48 000,00\nerror;0,00".encode(),
        b'Run,7\n\n,class,count,\n,"Key","8,649,123",\n,ok 1,"48,000",\n,error,0,\n,Total,8697123',
        b'Key,"86,49,123"\nok 1,48000\nerror,0',
        b",name,n\n0,Key,8649123.0\n1,ok 1,4.8E+04\n2,error,0.0",
        b"class,count,note\nKey,8649123,checked\nok 1,48000,\nerror,0,too few?",
        b"Key,ok 1,error\n8649123,48000,0",
        b"count,class\n8649123,Key\n48000,ok 1\n0,error",
        b'# a comment\nKey    8649123\n"ok 1"  48000\nerror 0',
        b'{"Key": 8649123, "ok 1": 4.8e4, "error": 0}',
    ],
)
def test_how_counts_were_saved_changes_nothing(data):
    assert read_counts(data) == COUNTS


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "no counts"),
        (b"PK\x03\x04", "save the sheet"),
        (b"key,12x\nok,3", 'line 1: the count of "key" is "12x"'),
        (b"key,5\nok,-3", "not negative"),
        (b"key,0.125\nok,3", "whole number"),
        (b"key,5\nok,\nerror,1", "line 2: found"),
        (b"key,5\nok,1,234", "two cells"),
        (b"key,5\nkey,6", "twice"),
        (b"key;1.000\nok;6", "could be 1000 or 1"),
        (b'{"key": 1.125}', "whole number"),
    ],
)
def test_unreadable_counts_get_their_cause(data, words):
    assert_refused(data, "", words, parse=read_counts)


def test_a_lack_of_memory_is_not_called_a_fault_of_the_json(monkeypatch):
    def fail(text):
        raise orjson.JSONDecodeError("Not enough memory to allocate buffer for parsing", "", 0)

    monkeypatch.setattr(orjson, "loads", fail)
    assert_refused(b"{}", "", "not enough memory", too_large=True, parse=load_json)
