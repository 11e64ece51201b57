"""A job, or a problem that stands alone for one."""

from collections.abc import Mapping
from typing import Any

from qrep_base.typed import normal_name, spelled

JOB_FIELDS = ("problem", "options", "name", "priority")


def as_job(tree: Any) -> dict[str, Any]:
    """`{"problem": ...}` and the job's other fields, from a job or from a bare problem.

    A bare problem gives up the fields that only a job has. A protocol's `name` is its own.
    """
    if not isinstance(tree, Mapping):
        return {"problem": tree}
    keys = {key: spelled(key, ("type", *JOB_FIELDS)) for key in tree}
    kind = next((tree[key] for key in keys if keys[key] == "type"), None)
    if "problem" in keys.values() or (kind is None and any(keys.values())):
        # A field that is given twice keeps both spellings, to be refused.
        return {name if name and name not in tree else key: tree[key] for key, name in keys.items()}
    is_protocol = isinstance(kind, str) and normal_name(kind) == "protocol"
    own = ("type", None, "name") if is_protocol else ("type", None)
    job = {key: tree[key] for key in keys if keys[key] not in own}
    problem = {key: tree[key] for key in keys if key not in job} if job else tree
    return as_job({"problem": problem, **job})
