"""The bridge's own certificate and the ones it trusts."""

from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from schemas.errors import InputError, quote
from schemas.files import errors_name
from streams.settings import OpcUaSettings, read_secret

_DEFAULT_URI = "urn:gastwin:bridge"
_DER = serialization.Encoding.DER


def read_certificate(path: Path) -> bytes:
    """As DER, from a PEM or DER file."""
    with errors_name(path):
        raw = path.read_bytes()
        try:
            return (x509.load_pem_x509_certificate if b"-----BEGIN" in raw else x509.load_der_x509_certificate)(
                raw
            ).public_bytes(_DER)
        except ValueError:
            raise InputError("not a certificate in PEM or DER form") from None


def describe(der: bytes) -> str:
    """A certificate as servers list it: by its subject and SHA-1 thumbprint. Its issuers may follow it."""
    try:
        certificate = x509.load_der_x509_certificate(der[: 4 + int.from_bytes(der[2:4])])
    except ValueError:
        return "one that cannot be read"
    start, end = certificate.not_valid_before_utc, certificate.not_valid_after_utc
    period = "" if start <= datetime.now(UTC) <= end else f", valid only from {start:%Y-%m-%d} to {end:%Y-%m-%d}"
    thumbprint = certificate.fingerprint(hashes.SHA1()).hex()
    return f"{quote(certificate.subject.rfc4514_string())} with thumbprint {thumbprint}{period}"


@dataclass(frozen=True)
class Identity:
    """Both as DER."""

    certificate: bytes
    key: bytes

    @classmethod
    def of(cls, settings: OpcUaSettings) -> "Identity | None":
        if not (settings.opcua_cert_file and settings.opcua_key_file):
            return None
        password = read_secret(settings.opcua_key_password, settings.opcua_key_password_file)
        with errors_name(settings.opcua_key_file):
            raw = settings.opcua_key_file.read_bytes()
            load = serialization.load_pem_private_key if b"-----BEGIN" in raw else serialization.load_der_private_key
            try:
                key = load(raw, password.encode() if password else None)
            except (ValueError, TypeError):
                raise InputError("not a private key, or GASTWIN_OPCUA_KEY_PASSWORD is wrong") from None
        plain = key.private_bytes(_DER, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        certificate = read_certificate(settings.opcua_cert_file)
        if not isinstance(key, rsa.RSAPrivateKey):
            raise InputError(f"{settings.opcua_key_file}: the security policies need an RSA key")
        if x509.load_der_x509_certificate(certificate).public_key() != key.public_key():
            raise InputError(f"{settings.opcua_key_file}: not the key of {settings.opcua_cert_file}")
        return cls(certificate, plain)

    @property
    def application_uri(self) -> str:
        """Peers refuse a certificate whose URI is not the application's."""
        extensions = x509.load_der_x509_certificate(self.certificate).extensions
        names = [
            extension.value for extension in extensions if isinstance(extension.value, x509.SubjectAlternativeName)
        ]
        return next(
            (uri for name in names for uri in name.get_values_for_type(x509.UniformResourceIdentifier)), _DEFAULT_URI
        )

    def __repr__(self) -> str:
        return f"Identity({self.application_uri})"
