"""The `PLEXCORE_*` environment variables, and the installed version."""

import re
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, PositiveFloat, PositiveInt, SecretStr, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

from app.formats.options import Limits

_MIB, _GIB = 2**20, 2**30


@cache
def version() -> str:
    try:
        return metadata.version("plexcore")
    except metadata.PackageNotFoundError:
        return "unknown"


class Settings(BaseSettings):
    """Each field is read from `PLEXCORE_` and its name in capitals. An empty variable counts as unset."""

    model_config = SettingsConfigDict(
        env_prefix="PLEXCORE_",
        env_ignore_empty=True,
        hide_input_in_errors=True,
        use_attribute_docstrings=True,
        allow_inf_nan=False,
    )

    database_url: str | None = Field(None, repr=False)
    """Postgres, as `postgresql://user:password@host/name` or `postgresql:///name?host=/socket/folder`."""
    redis_url: str | None = Field(None, repr=False)
    """Redis or Valkey, as `redis://`, `rediss://` or `unix://`."""
    bundled_servers: bool = False
    """Have `serve` run the wheels' Postgres and Valkey even where those are installed."""

    api_keys: Annotated[dict[str, SecretStr], NoDecode] = Field(default_factory=dict)
    """`name:key,...`. Data belongs to the name, so a key can be replaced without losing it."""
    allow_open_access: bool = False
    """Listen beyond loopback although no keys are set."""
    allowed_hosts: Annotated[list[str], NoDecode] = Field(default_factory=list)
    """Host names, beside loopback's, that requests may use while no keys are set. `*` is any."""

    max_upload_bytes: PositiveInt = 64 * _GIB
    """The size of one upload, as sent."""
    max_unpacked_bytes: PositiveInt = Limits.max_unpacked_bytes
    """The size of one upload once it is decompressed."""
    max_line_bytes: PositiveInt = Limits.max_line_bytes
    """The length of a line in a text file."""
    max_nodes: Annotated[int, Field(gt=0, lt=2**31 - 1)] = Limits.max_nodes
    """The nodes of one graph."""
    max_layers: Annotated[int, Field(gt=0, lt=2**31 - 1)] = Limits.max_layers
    """The layers of one graph."""
    max_json_bytes: PositiveInt = 16 * _MIB
    """The size of a job request."""
    max_queued_jobs: PositiveInt = 5000
    """How many unfinished jobs and imports one key may have."""
    retention_days: PositiveFloat | None = None
    """Delete jobs this long after they ended, and graphs this long after their last job. Unset keeps all."""

    threads: PositiveInt | None = None
    """Threads per job. Unset, the jobs that run on a machine share its CPUs."""
    memory_bytes: PositiveInt | None = None
    """The memory that one job may need. Unset, it is that of the worker's container or machine."""
    cache_dir: Path | None = None
    """Where graphs are kept as memory-mapped files. Unset, it is `~/.cache/plexcore/graphs`."""
    cache_bytes: PositiveInt = 8 * _GIB
    """The size beyond which the least recently used graphs are evicted from the cache."""
    upload_dir: Path | None = None
    """A durable folder, shared by all APIs and workers, where large uploads wait instead of in Postgres."""
    exporter_bytes: Annotated[int, Field(ge=0)] = 8 * _MIB
    """The size of a graph and job beyond which their lists and files are made outside the API process."""

    lease_s: PositiveFloat = 15.0
    """How long a worker may miss heartbeats before its job is given to another."""
    reaper_s: PositiveFloat = 2.0
    """How often workers look for lost jobs."""
    shutdown_grace_s: Annotated[float, Field(ge=0)] = 5.0
    """How long a job may continue after SIGTERM before it is requeued."""

    log_level: Literal["debug", "info", "warning", "error"] = "info"
    log_format: Literal["json", "text"] = "json"

    @property
    def read_limits(self) -> Limits:
        return Limits(self.max_unpacked_bytes, self.max_line_bytes, self.max_nodes, self.max_layers)

    @field_validator("api_keys", mode="before")
    @classmethod
    def _read_keys(cls, value: Any) -> Any:
        if not isinstance(value, str):
            return value
        pairs = [re.fullmatch(r"([\w.@-]+):([!-~]+)", entry.strip()) for entry in value.split(",")]
        keys = {pair[1]: pair[2] for pair in pairs if pair}
        if len(set(keys.values())) < len(pairs):
            raise ValueError("write name:key,name:key in ASCII without blanks, and no name or key twice")
        return keys

    @field_validator("allowed_hosts", mode="before")
    @classmethod
    def _read_hosts(cls, value: Any) -> Any:
        return value.lower().replace(",", " ").split() if isinstance(value, str) else value

    @field_validator("log_level", "log_format", mode="before")
    @classmethod
    def _lower(cls, value: Any) -> Any:
        return value.lower() if isinstance(value, str) else value
