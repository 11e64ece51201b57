"""Why the store cannot serve, in words for its operator."""

import redis

# The store cannot serve now: it is down, loading, too slow, full or read-only.
StoreError = redis.RedisError

NEEDED_ACL = "~qrep:* ~rq:* &qrep:* +@all -@dangerous"
MOST_COMMANDS_NAMED = 4


class FormatError(StoreError):
    """The store holds a format that this release does not know."""


class DeniedError(StoreError):
    """The Redis user may not run a command that the service needs."""


class DiskFullError(StoreError):
    """The embedded store's disk has no room for this write just now."""


def from_script(error: redis.ResponseError) -> StoreError:
    """The error that a reply of the store's script stands for."""
    code, _, rest = str(error).partition(" ")
    if code == "QREPFORMAT":
        return FormatError(
            f"The store has format {rest}, written by a newer qrep. "
            "Upgrade this one; nothing was changed."
        )
    if code == "QREPDENIED":
        commands = rest.split(", ")
        more = " and more" if len(commands) > MOST_COMMANDS_NAMED else ""
        return denied(", ".join(commands[:MOST_COMMANDS_NAMED]) + more)
    # Redis 7.0 and later releases word a refusal inside a script differently.
    refusals = ("user executing the script", "ACL failure in script")
    if isinstance(error, redis.exceptions.NoPermissionError) or any(
        words in str(error) for words in refusals
    ):
        return denied(f"a command ({error})")
    return error


def denied(what: str) -> DeniedError:
    return DeniedError(
        f"The Redis user's ACL refuses {what}. qrep needs these keys, channels and commands: "
        f"{NEEDED_ACL}"
    )


def why_no_writes(error: StoreError) -> str | None:
    """For a store that answers but refuses to write. It names no path, so callers may read it."""
    if isinstance(error, redis.exceptions.OutOfMemoryError):
        return "its memory is full (maxmemory)"
    if isinstance(error, redis.ReadOnlyError):
        return "it is read-only"
    if isinstance(error, DiskFullError):
        return "its disk is full"
    if isinstance(error, DeniedError | redis.exceptions.NoPermissionError):
        return "its ACL denies a command that qrep needs"
    if "MISCONF" in str(error):
        return "it cannot write to its disk"
    if "NOREPLICAS" in str(error):
        return "it has too few replicas"
    return None
