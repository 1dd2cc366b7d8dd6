"""What an operator can set, each as an environment variable that begins with `FLEETBID_`."""

from typing import Annotated, Any, Literal

from platformdirs import user_data_path
from pydantic import Field, HttpUrl, SecretStr, field_validator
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

    # Price feeds, which `docs/feeds.md` explains.
    fetch_feeds: bool = True
    feed_proxy: SecretStr | None = None
    entsoe_url: HttpUrl = HttpUrl("https://web-api.tp.entsoe.eu/api")
    entsoe_token: SecretStr | None = None
    energy_charts_url: HttpUrl = HttpUrl("https://api.energy-charts.info")
    energinet_url: HttpUrl = HttpUrl("https://api.energidataservice.dk")
    nordpool_url: HttpUrl = HttpUrl("https://dataportal-api.nordpoolgroup.com/api")
    pjm_url: HttpUrl = HttpUrl("https://api.pjm.com/api/v1")
    pjm_key: SecretStr | None = None
    ercot_url: HttpUrl = HttpUrl("https://api.ercot.com/api/public-reports")
    ercot_login_url: HttpUrl = HttpUrl(
        "https://ercotb2c.b2clogin.com/ercotb2c.onmicrosoft.com/B2C_1_PUBAPI-ROPC-FLOW/oauth2/v2.0/token"
    )
    ercot_key: SecretStr | None = None
    ercot_username: SecretStr | None = None
    ercot_password: SecretStr | None = None

    @field_validator("cors_origins", "webhook_hosts", mode="before")
    @classmethod
    def _split(cls, value: Any) -> Any:
        return value.replace(",", " ").split() if isinstance(value, str) else value
