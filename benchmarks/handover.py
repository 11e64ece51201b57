"""Pass a problem dict to another interpreter as plain arrays, in one .npz file."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from benchmarks.instances import Problem

SUFFIX = ".npz"


def write(problem: Problem, path: Path) -> None:
    arrays: dict[str, Any] = {}

    def set_aside(array: Any) -> dict[str, Any]:
        if sp.issparse(array):
            found = array.tocoo()
            return {"sparse": [found.data, found.row, found.col], "shape": found.shape}
        name = str(len(arrays))
        arrays[name] = array
        return {"array": name}

    tree = json.dumps(problem, default=set_aside)
    np.savez(path, tree=tree, **arrays)


def read(path: Path) -> Problem:
    def restored(node: dict[str, Any]) -> Any:
        if "sparse" in node:
            data, *places = node["sparse"]
            return sp.csr_array((data, tuple(places)), tuple(node["shape"]))
        return arrays[node["array"]] if "array" in node else node

    with np.load(path) as arrays:
        return json.loads(str(arrays["tree"]), object_hook=restored)
