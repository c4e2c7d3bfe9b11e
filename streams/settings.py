"""Settings. Each is a `GASTWIN_*` environment variable, and a flag overrides it."""

import os
from pathlib import Path
from typing import Any, Literal, Self
from urllib.parse import urlsplit
from zoneinfo import available_timezones

from pydantic import Field, SecretStr, ValidationError, field_validator, model_validator
from pydantic_settings import BaseSettings, SettingsConfigDict

from optimizer.options import Physics, PlanOptions
from optimizer.problem.grid import HORIZON_FORMS
from schemas.base import Name
from schemas.errors import InputError, unknown
from schemas.files import errors_name, read_text
from schemas.units import FlowUnit, PressureUnit

_PLAN_DEFAULTS = PlanOptions()
# No user or password in the address, where a log would show it.
_OPC_TCP = r"^opc\.tcp://[^@/\s]+:\d+(/\S*)?$"


def read_secret(value: SecretStr | None, file: Path | None) -> str | None:
    if file is None:
        return value.get_secret_value() if value else None
    with errors_name(file):
        return read_text(file).rstrip("\r\n")


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="GASTWIN_", env_ignore_empty=True, frozen=True, allow_inf_nan=False)

    log_level: Literal["debug", "info", "warning", "error"] = Field(
        "info", description="The least level that is logged."
    )

    @classmethod
    def load(cls, **flags: Any) -> Self:
        try:
            return cls(**{name: value for name, value in flags.items() if value is not None})
        except ValidationError as error:
            # The value is left out: it may be a secret.
            problems = [
                "".join(f"GASTWIN_{str(name).upper()}: " for name in detail["loc"][:1])
                + (
                    f"not set; give it, or --{str(detail['loc'][0]).removeprefix('opcua_')}"
                    if detail["type"] == "missing"
                    else detail["msg"].removeprefix("Value error, ")
                )
                for detail in error.errors()
            ]
            raise InputError("; ".join(problems)) from None


class KafkaSettings(Settings):
    broker: str = Field(description="HOST:PORT of a broker; several are separated by commas.")
    topic_prefix: str = Field(
        "gastwin", pattern=r"^[A-Za-z0-9._-]{1,200}$", description="Topics are PREFIX.states and so on."
    )
    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = Field(
        "PLAINTEXT", description="PLAINTEXT, SSL, SASL_PLAINTEXT or SASL_SSL."
    )
    ssl_ca_file: Path | None = Field(
        None, description="The CA that signed the broker's certificate; else the system's."
    )
    ssl_cert_file: Path | None = Field(None, description="Our certificate, for mutual TLS.")
    ssl_key_file: Path | None = Field(None, description="The key of that certificate.")
    ssl_key_password: SecretStr | None = Field(None, description="The key's password.")
    ssl_key_password_file: Path | None = Field(None, description="A file that holds the key's password.")
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = Field(
        "PLAIN", description="PLAIN, SCRAM-SHA-256 or SCRAM-SHA-512."
    )
    sasl_username: str | None = Field(None, description="The SASL user.")
    sasl_password: SecretStr | None = Field(None, description="The SASL password.")
    sasl_password_file: Path | None = Field(None, description="A file that holds the SASL password.")

    @field_validator("broker")
    @classmethod
    def _check_broker(cls, broker: str) -> str:
        servers = [server.strip() for server in broker.split(",")]
        for host, _, port in (server.rpartition(":") for server in servers):
            if not host or set(host) & set("/@ ") or not port.isdigit() or not 0 < int(port) < 65536:
                raise InputError("expected HOST:PORT, such as localhost:9092")
        return ",".join(servers)

    @model_validator(mode="after")
    def _check_security(self) -> Self:
        # A certificate or password that is set but unused means traffic in the clear that nobody intended.
        if not self.uses_tls and (self.ssl_ca_file or self.ssl_cert_file):
            raise InputError("a certificate is set, so GASTWIN_SECURITY_PROTOCOL must be SSL or SASL_SSL")
        credentials = (self.sasl_username, self.sasl_password or self.sasl_password_file)
        if self.uses_sasl and not all(credentials):
            raise InputError(
                "SASL needs GASTWIN_SASL_USERNAME, and GASTWIN_SASL_PASSWORD or GASTWIN_SASL_PASSWORD_FILE"
            )
        if not self.uses_sasl and any(credentials):
            raise InputError(
                "a SASL user or password is set, so GASTWIN_SECURITY_PROTOCOL must be SASL_SSL or SASL_PLAINTEXT"
            )
        if self.ssl_key_file and not self.ssl_cert_file:
            raise InputError("GASTWIN_SSL_KEY_FILE needs GASTWIN_SSL_CERT_FILE")
        return self

    @property
    def uses_tls(self) -> bool:
        return self.security_protocol.endswith("SSL")

    @property
    def uses_sasl(self) -> bool:
        return self.security_protocol.startswith("SASL")

    @property
    def servers(self) -> list[str]:
        return self.broker.split(",")


class ServerSettings(KafkaSettings):
    host: str = Field("127.0.0.1", description="The address that HTTP binds to.")


class StationSettings(ServerSettings):
    """What the worker and the console have in common."""

    stations: Path = Field(description="The folder of station files.")
    stale_after_s: float = Field(300, gt=0, description="The age at which a state counts as stale.")
    replay: bool = Field(
        False, description="For replays and simulations: count a message's age from its arrival, not from its own time."
    )
    reload_interval_s: float = Field(2, gt=0, description="How often the station files are checked for changes.")


class ServiceSettings(StationSettings):
    port: int = Field(8000, ge=0, le=65535, description="The port of /metrics, /healthz and /readyz.")
    horizon: str = Field(_PLAN_DEFAULTS.horizon, description=f"{HORIZON_FORMS}.")
    method: Literal["fast", "paper"] = Field("fast", description="fast or paper.")
    physics: Physics = Field(_PLAN_DEFAULTS.physics, description="refined or linear.")
    time_limit: float = Field(30, gt=0, description="Seconds for one plan.")
    margin: float = Field(
        _PLAN_DEFAULTS.margin,
        ge=0,
        description="The share of its cost that a plan must save to replace the published one.",
    )
    least_saving: float = Field(
        _PLAN_DEFAULTS.least_saving, ge=0, description="The same as a cost; the larger applies."
    )
    solvers: int = Field(
        default_factory=lambda: min(max(os.cpu_count() or 2, 2), 4),
        ge=1,
        description="Solver processes. The default is one per core, from 2 to 4.",
    )
    max_future_s: float = Field(600, ge=0, description="How far ahead of the clock a message's time may be.")
    partitions: int = Field(12, ge=1, description="Partitions of the topics that the worker creates.")
    replication_factor: int | None = Field(
        None, ge=1, description="Of those topics. The default is 3, or the number of brokers."
    )
    session_timeout_s: float = Field(10, ge=1, description="How soon the stations of a dead worker pass to another.")
    withdraw_after_s: float = Field(
        60, ge=0, description="How long a station's file may be missing before its setpoints are withdrawn."
    )

    @model_validator(mode="after")
    def _check_horizon(self) -> Self:
        PlanOptions.checked(horizon=self.horizon)
        return self

    @property
    def plan_options(self) -> PlanOptions:
        shared = self.model_dump(include={"horizon", "method", "physics", "margin", "least_saving"})
        return PlanOptions(time_limit_s=self.time_limit, **shared)


class DisplaySettings(Settings):
    """How the console's page and the saved report write quantities and times."""

    console_pressure_unit: PressureUnit = Field("bara", description="Such as barg.")
    console_flow_unit: FlowUnit = Field("1000m3/h", description="Such as Nm3/h, million m3/d or GWh/d.")
    console_time_zone: str = Field("UTC", description="Such as Europe/Berlin.")

    @field_validator("console_time_zone")
    @classmethod
    def _check_zone(cls, zone: str) -> str:
        if zone != "UTC" and zone not in (zones := available_timezones()):
            raise InputError(unknown("time zone", zone, zones))
        return zone


class ConsoleSettings(StationSettings, DisplaySettings):
    port: int = Field(8080, ge=0, le=65535, description="The port of the page and its API.")
    console_token: SecretStr | None = Field(None, description="If set, the API answers only those who present it.")
    console_token_file: Path | None = Field(None, description="A file that holds that token.")
    console_logins_file: Path | None = Field(None, description="The operators who may write; see gastwin add-login.")
    console_proxy_token: SecretStr | None = Field(None, description="What a trusted proxy sends as X-Proxy-Token.")
    console_proxy_token_file: Path | None = Field(None, description="A file that holds that token.")
    console_proxy_user_header: str = Field("X-Forwarded-User", description="Where that proxy names the operator.")
    console_local_author: Name | None = Field(
        None, description="If set, anyone on this machine may write under this name, with no login."
    )

    @property
    def guards_access(self) -> bool:
        secrets = self.console_token, self.console_token_file, self.console_proxy_token, self.console_proxy_token_file
        return any([*secrets, self.console_logins_file])


class OpcUaSettings(ServerSettings):
    port: int = Field(8090, ge=0, le=65535, description="The port of /healthz and /readyz.")
    opcua_endpoint: str = Field(pattern=_OPC_TCP, description="The plant's server, like opc.tcp://plant:4840.")
    opcua_standby_endpoint: str | None = Field(
        None, pattern=_OPC_TCP, description="A second, redundant server with the same tags."
    )
    opcua_timeout_s: float = Field(5, gt=0, le=600, description="How long the plant may take to answer.")
    opcua_username: str | None = Field(None, description="Our user at the plant.")
    opcua_password: SecretStr | None = Field(None, description="That user's password.")
    opcua_password_file: Path | None = Field(None, description="A file that holds that password.")
    opcua_cert_file: Path | None = Field(None, description="Our certificate, towards the plant and our own clients.")
    opcua_key_file: Path | None = Field(None, description="Its key.")
    opcua_key_password: SecretStr | None = Field(None, description="The key's password.")
    opcua_key_password_file: Path | None = Field(None, description="A file that holds the key's password.")
    opcua_plant_cert_file: Path | None = Field(None, description="The plant's certificate. No other is accepted.")
    opcua_standby_cert_file: Path | None = Field(None, description="The second server's, if it has its own.")
    opcua_security_policy: Literal["Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"] | None = Field(
        None, description="Towards the plant. The default is the strongest that it offers."
    )
    opcua_security_mode: Literal["SignAndEncrypt", "Sign"] = Field("SignAndEncrypt", description="Towards the plant.")
    opcua_serve_sign_only: bool = Field(False, description="Also let in clients that sign but do not encrypt.")
    opcua_allow_unencrypted_password: bool = Field(
        False, description="Allow a login, on either side, over a channel that is not encrypted."
    )
    opcua_listen: str = Field(
        "opc.tcp://127.0.0.1:4841", pattern=_OPC_TCP, description="Where the setpoints are served."
    )
    opcua_serve_username: str | None = Field(None, description="If set, our clients must log in as this user.")
    opcua_serve_password: SecretStr | None = Field(None, description="That user's password.")
    opcua_serve_password_file: Path | None = Field(None, description="A file that holds that password.")
    opcua_trusted_clients: Path | None = Field(
        None, description="If set, a folder of the only client certificates let in."
    )

    @model_validator(mode="after")
    def _check_opcua_security(self) -> Self:
        certificates = (self.opcua_cert_file, self.opcua_key_file, self.opcua_plant_cert_file)
        choices = {"opcua_trusted_clients", "opcua_standby_cert_file", "opcua_security_policy", "opcua_security_mode"}
        if (any(certificates) or self.opcua_serve_sign_only or choices & self.model_fields_set) and not all(
            certificates
        ):
            raise InputError(
                "encryption needs GASTWIN_OPCUA_CERT_FILE, GASTWIN_OPCUA_KEY_FILE and GASTWIN_OPCUA_PLANT_CERT_FILE"
            )
        if bool(self.opcua_serve_username) != bool(self.opcua_serve_password or self.opcua_serve_password_file):
            raise InputError("GASTWIN_OPCUA_SERVE_USERNAME and its password go together")
        if self.opcua_standby_cert_file and not self.opcua_standby_endpoint:
            raise InputError("GASTWIN_OPCUA_STANDBY_CERT_FILE needs GASTWIN_OPCUA_STANDBY_ENDPOINT")
        sends_password = self.opcua_username and (self.opcua_password or self.opcua_password_file)
        for name, has_login, signs_only in (
            ("PASSWORD", sends_password, self.opcua_security_mode == "Sign"),
            ("SERVE_PASSWORD", self.opcua_serve_username, self.opcua_serve_sign_only),
        ):
            if has_login and (signs_only or not self.opcua_cert_file) and not self.opcua_allow_unencrypted_password:
                remedy = "do without sign-only mode" if signs_only else "set the certificates"
                raise InputError(
                    f"GASTWIN_OPCUA_{name} would cross a channel that is not encrypted; "
                    f"{remedy}, or set GASTWIN_OPCUA_ALLOW_UNENCRYPTED_PASSWORD=true"
                )
        return self

    @model_validator(mode="after")
    def _check_opcua_ports(self) -> Self:
        for name in ("opcua_endpoint", "opcua_standby_endpoint", "opcua_listen"):
            try:
                _ = urlsplit(getattr(self, name) or "").port
            except ValueError as error:
                raise InputError(f"GASTWIN_{name.upper()}: {error}") from None
        return self
