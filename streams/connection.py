"""Reaching the broker: one set of security settings for every client, and clear words when it fails."""

import asyncio
import ssl
from typing import Any

from aiokafka import errors
from aiokafka.conn import create_conn
from aiokafka.protocol.admin import ApiVersionRequest

from schemas.errors import InputError
from streams.errors import BrokerDownError, BrokerError
from streams.settings import KafkaSettings, read_secret

# Every broker since 2.1 speaks this, and the embedded one cannot negotiate a version with kafka-python.
_API_VERSION = (2, 1)
_PROBE_TIMEOUT_MS = 5000
_DESCRIBE_CONFIGS = 32


def ssl_context(settings: KafkaSettings) -> ssl.SSLContext | None:
    if not settings.uses_tls:
        return None
    try:
        context = ssl.create_default_context(cafile=settings.ssl_ca_file)
    except OSError as error:
        raise InputError(
            f"GASTWIN_SSL_CA_FILE: cannot read a certificate from {settings.ssl_ca_file}: {error}"
        ) from None
    if settings.ssl_cert_file:
        # An empty password keeps OpenSSL from asking for one on the terminal.
        password = read_secret(settings.ssl_key_password, settings.ssl_key_password_file) or ""
        try:
            context.load_cert_chain(settings.ssl_cert_file, settings.ssl_key_file, password)
        except OSError as error:
            raise InputError(
                f"GASTWIN_SSL_CERT_FILE: cannot load the certificate with its key and password: {error}"
            ) from None
    return context


def security_options(settings: KafkaSettings) -> dict[str, Any]:
    """kafka-python and aiokafka use the same names."""
    options: dict[str, Any] = {"security_protocol": settings.security_protocol, "ssl_context": ssl_context(settings)}
    if settings.uses_sasl:
        options["sasl_mechanism"] = settings.sasl_mechanism
        options["sasl_plain_username"] = settings.sasl_username
        options["sasl_plain_password"] = read_secret(settings.sasl_password, settings.sasl_password_file)
    return options


def client_options(settings: KafkaSettings) -> dict[str, Any]:
    """Options for a kafka-python client. It reports every failure as a time-out, so the broker is probed first."""
    asyncio.run(probe(settings))
    timeouts = {"bootstrap_timeout_ms": 10_000, "reconnect_backoff_max_ms": 2000}
    return {
        "bootstrap_servers": settings.servers,
        "api_version": _API_VERSION,
        **timeouts,
        **security_options(settings),
    }


async def probe(settings: KafkaSettings) -> None:
    """Raise a `BrokerError` unless one of the brokers lets us in."""
    (await _connect(settings)).close()


async def is_full_broker(settings: KafkaSettings) -> bool:
    """The embedded broker answers no questions about settings and rights."""
    connection = await _connect(settings)
    try:
        versions = await connection.send(ApiVersionRequest())
    except (OSError, errors.KafkaError):
        raise BrokerDownError(f"the broker at {settings.broker} closed the connection") from None
    finally:
        connection.close()
    return any(key == _DESCRIBE_CONFIGS for key, *_ in versions.api_versions)


async def _connect(settings: KafkaSettings) -> Any:
    failures = []
    for server in settings.servers:
        host, _, port = server.rpartition(":")
        try:
            options = security_options(settings)
            return await create_conn(host.strip("[]"), int(port), request_timeout_ms=_PROBE_TIMEOUT_MS, **options)
        except (OSError, errors.KafkaError) as error:
            failures.append(_explain(settings, server, error))
    raise min(failures, key=lambda failure: isinstance(failure, BrokerDownError))


def _explain(settings: KafkaSettings, server: str, error: Exception) -> BrokerError:
    if isinstance(error, ssl.SSLCertVerificationError):
        return BrokerError(
            f"the certificate of {server} is not trusted ({error.verify_message}); check GASTWIN_SSL_CA_FILE"
        )
    if isinstance(error, errors.SaslAuthenticationFailed):
        return BrokerError(
            f"{server} refused the user name or password of {settings.sasl_username!r} ({settings.sasl_mechanism})"
        )
    if isinstance(error, errors.UnsupportedSaslMechanismError):
        return BrokerError(f"{server} does not offer {settings.sasl_mechanism}; check GASTWIN_SASL_MECHANISM")
    if "certificate" in str(error).lower() or "certificate" in str(error.__cause__).lower():
        return BrokerError(f"{server} wants a client certificate that it trusts; check GASTWIN_SSL_CERT_FILE")
    if isinstance(error, ConnectionResetError | ssl.SSLError | errors.KafkaError):
        hint = f"does it expect {settings.security_protocol}" + (
            ", or a client certificate?" if settings.uses_tls else "?"
        )
        return BrokerDownError(f"{server} closed the connection; {hint}")
    reason = "connection refused" if isinstance(error, ConnectionRefusedError) else str(error) or "no answer"
    return BrokerDownError(f"cannot reach the broker at {server}: {reason}")
