"""What an operator can set, each as an environment variable that begins with `FLEETBID_`."""

from typing import Annotated, Any, Literal

from platformdirs import user_data_path
from pydantic import Field, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict


def _own_database() -> str:
    folder = user_data_path("fleetbid", appauthor=False)
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return f"sqlite:///{folder / 'fleetbid.sqlite'}"


class Settings(BaseSettings):
    """`docs/operations.md` explains each one."""

    model_config = SettingsConfigDict(env_prefix="FLEETBID_", env_ignore_empty=True)

    database_url: str = Field(default_factory=_own_database, repr=False)
    cors_origins: Annotated[list[str], NoDecode] = []
    webhook_hosts: Annotated[list[str], NoDecode] = []
    max_queued_runs: int = Field(1000, ge=1)
    memory_limit_mb: int = Field(4096, ge=1)
    worker_timeout_s: float = Field(15.0, gt=0)
    drain_s: int = Field(30, ge=0)
    warm_up: bool = True
    retention_days: float | None = Field(None, gt=0)
    withdrawal_days: float = Field(3.0, ge=0.01)
    log_level: Literal["DEBUG", "INFO", "WARNING", "ERROR"] = "INFO"
    log_format: Literal["auto", "json", "text"] = "auto"

    @field_validator("cors_origins", "webhook_hosts", mode="before")
    @classmethod
    def _split(cls, value: Any) -> Any:
        return value.replace(",", " ").split() if isinstance(value, str) else value
