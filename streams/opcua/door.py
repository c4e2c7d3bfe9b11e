"""Who may read the setpoints."""

import hmac
import logging
from typing import Any

from asyncua import ua
from asyncua.common.utils import ServiceError
from asyncua.crypto.permission_rules import User, UserRole

from schemas.files import errors_name
from streams.opcua.identity import describe, read_certificate
from streams.settings import OpcUaSettings, read_secret

log = logging.getLogger(__name__)


class Door:
    """Lets in the configured user and the trusted certificates, and nobody as an administrator."""

    def __init__(self, settings: OpcUaSettings) -> None:
        password = read_secret(settings.opcua_serve_password, settings.opcua_serve_password_file)
        self._login = settings.opcua_serve_username and (settings.opcua_serve_username, password or "")
        self._secure = settings.opcua_cert_file is not None
        self._trusted = None
        if folder := settings.opcua_trusted_clients:
            with errors_name(folder):
                paths = [path for path in folder.iterdir() if path.is_file() and not path.name.startswith(".")]
            self._trusted = {read_certificate(path) for path in paths}

    def get_user(
        self, _: Any, username: str | None = None, password: str | None = None, certificate: bytes | None = None
    ) -> User:
        # asyncua opens a channel without security even where it offers none. Only that has no certificate.
        if self._secure and not certificate:
            status, reason = ua.StatusCodes.BadSecurityModeInsufficient, "its channel has no security"
        # A certificate may be followed by its issuers.
        elif certificate and self._trusted is not None and not certificate.startswith(tuple(self._trusted)):
            status = ua.StatusCodes.BadCertificateUntrusted
            reason = f"its certificate, {describe(certificate)}, is not in GASTWIN_OPCUA_TRUSTED_CLIENTS"
        elif self._login and not hmac.compare_digest(repr((username, password)).encode(), repr(self._login).encode()):
            status, reason = ua.StatusCodes.BadUserAccessDenied, "wrong user name or password"
        else:
            return User(role=UserRole.User)
        log.warning("client refused", extra={"reason": reason})
        raise ServiceError(status)
