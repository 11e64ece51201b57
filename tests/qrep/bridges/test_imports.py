"""A tool is imported only with its own bridge."""

from tests.support.front import run_python

SCRIPT = """
import sys, qrep, qrep.bridges.qics
loaded = lambda: sorted({"picos", "cvxpy", "qics", "qutip"} & sys.modules.keys())
qrep.Client().conic([1.0], cones=[{"type": "nonnegative", "dim": 1}])
assert loaded() == [], loaded()
import qrep.picos
assert loaded() == ["picos"], loaded()
print("alone")
"""


def test_no_tool_is_imported_unasked(tmp_path):
    assert "alone" in run_python("-c", SCRIPT, cwd=tmp_path)
