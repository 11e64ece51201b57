"""Every setting of the service. Each comes from an argument, a QREP_* variable or its default."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import ByteSize, Field, SecretStr, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from solver.limits import Limits
from worker import machine

# Dense factorisations of the usual sizes gain little from more threads than this, so further
# cores do more good as further workers.
CORES_PER_WORKER = 4
# The rest is left to the store, the API and the system.
MEMORY_SHARE_OF_SOLVES = 0.75

Seconds = Annotated[float, Field(gt=0, le=1e9)]
Count = Annotated[int, Field(ge=1)]
Size = Annotated[ByteSize, Field(gt=0)]


class SetupError(Exception):
    """The service cannot run as it was set up. The message says what to change."""


class Settings(BaseSettings):
    """The field `max_bytes` is the variable QREP_MAX_BYTES. docs/operations.md explains each."""

    model_config = SettingsConfigDict(env_prefix="QREP_", env_ignore_empty=True, frozen=True)

    host: str = "127.0.0.1"
    port: int = Field(default=8000, ge=0, le=65535)
    data_dir: Path = Path("qrep-data")
    redis_url: SecretStr | None = None
    redis_timeout: Seconds = 5
    log_format: Literal["auto", "json", "text"] = "auto"
    log_level: Literal["debug", "info", "warning", "error"] = "info"

    api_keys: Annotated[list[SecretStr], NoDecode] = []
    allow_open: bool = False
    allowed_hosts: Annotated[list[str], NoDecode] = []
    root_path: str = ""

    workers: int = Field(
        default_factory=lambda: max(1, machine.cores() // CORES_PER_WORKER), ge=0, le=1024
    )
    threads: Count | None = None
    memory_limit: Size | None = None
    trial_seconds: float = Field(default=3, ge=0, le=3600)
    max_time_limit: Annotated[Seconds, Field(le=1e8)] = 86_400
    time_limit_grace: Seconds = 20
    shutdown_grace: float = Field(default=3, ge=0, le=1e6)
    lease: Annotated[Seconds, Field(ge=1)] = 10
    max_attempts: Count = 5

    retention_days: float = Field(default=30, ge=0, le=1e5)
    max_storage: Size = ByteSize(2 * 2**30)
    max_queued: Count = 10_000
    rate_limit: Count = 6_000
    max_sweep_points: Count = 1_000
    parse_timeout: Seconds = 120
    parse_memory: Size = ByteSize(8 * 2**30)

    max_bytes: Size = ByteSize(Limits.max_bytes)
    max_depth: Count = Limits.max_depth
    max_dimension: Count = Limits.max_dimension
    max_entries: Count = Limits.max_entries
    max_variables: Count = Limits.max_variables
    max_constraints: Count = Limits.max_constraints

    @field_validator("api_keys", "allowed_hosts", mode="before")
    @classmethod
    def _split_at_commas(cls, value: Any) -> Any:
        if isinstance(value, str):
            return [item.strip() for item in value.split(",") if item.strip()]
        return value

    @field_validator("root_path")
    @classmethod
    def _as_prefix(cls, value: str) -> str:
        """With a slash at its start and none at its end."""
        segments = [segment for segment in value.strip().split("/") if segment]
        if not all(re.fullmatch(r"\.*[\w~@+-][\w.~@+-]*", part, re.ASCII) for part in segments):
            raise ValueError("expected a plain path, such as /qrep")
        return "".join(f"/{segment}" for segment in segments)

    @property
    def limits(self) -> Limits:
        return Limits(
            max_bytes=int(self.max_bytes),
            max_depth=self.max_depth,
            max_dimension=self.max_dimension,
            max_entries=self.max_entries,
            max_variables=self.max_variables,
            max_constraints=self.max_constraints,
        )

    @property
    def threads_per_solve(self) -> int:
        return self.threads or max(1, machine.cores() // max(1, self.workers))

    @property
    def memory_per_solve(self) -> int:
        share = MEMORY_SHARE_OF_SOLVES * machine.memory() / max(1, self.workers)
        return int(min(self.memory_limit or share, machine.address_space()))


def load_settings(**arguments: object) -> Settings:
    """Settings from the arguments that are not None, the environment and the defaults."""
    given: dict[str, Any] = {name: value for name, value in arguments.items() if value is not None}
    try:
        return Settings(**given)
    except ValidationError as error:
        # pydantic's own message quotes the value, which may be a secret.
        faults = []
        for fault in error.errors():
            name = str(fault["loc"][0])
            source = f"--{name.replace('_', '-')}" if name in given else f"QREP_{name.upper()}"
            faults.append(f"{source}: {fault['msg']}.")
        raise SetupError(" ".join(faults)) from None
