"""Who may read, and who may write."""

import hmac
import ipaddress
import logging
from urllib.parse import urlsplit

from aiohttp import web
from pydantic import TypeAdapter, ValidationError

from schemas.base import Name
from schemas.errors import InputError
from streams.console.logins import Logins
from streams.settings import ConsoleSettings, read_secret

log = logging.getLogger(__name__)

_NAME = TypeAdapter(Name)


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _same(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode())


class Access:
    def __init__(self, settings: ConsoleSettings) -> None:
        self._settings, self._fault = settings, ""
        self._token = read_secret(settings.console_token, settings.console_token_file)
        self._proxy_token = read_secret(settings.console_proxy_token, settings.console_proxy_token_file)
        self.logins = Logins(settings.console_logins_file) if settings.console_logins_file else None
        if self._proxy_token and self._proxy_token == self._token:
            raise InputError("GASTWIN_CONSOLE_PROXY_TOKEN must differ from GASTWIN_CONSOLE_TOKEN, which only reads")
        if settings.console_local_author and (settings.guards_access or not is_loopback(settings.host)):
            raise InputError("GASTWIN_CONSOLE_LOCAL_AUTHOR is for a console on loopback, with no token and no logins")
        if not self._token and not is_loopback(settings.host):
            log.warning("the console is open to the network; set GASTWIN_CONSOLE_TOKEN")

    @property
    def has_writers(self) -> bool:
        return bool(self.logins or self._proxy_token or self._settings.console_local_author)

    def refresh(self) -> None:
        """A broken file leaves the last good logins in use."""
        try:
            if self.logins:
                self.logins.refresh()
            self._fault = ""
        except InputError as error:
            if self._fault != str(error):
                self._fault = str(error)
                log.error("logins file broken", extra={"reason": self._fault})

    def admit(self, request: web.Request) -> str | None:
        """Raises unless the request may read. Returns its author, if it may write too."""
        if self._proxy_token and _same(request.headers.get("X-Proxy-Token", ""), self._proxy_token):
            return self._proxied_user(request)
        credentials = request.headers.get("Authorization", "")
        if self.logins and (operator := self.logins.operator_of(credentials.removeprefix("Bearer "))):
            return operator
        # Otherwise any web page could use the API by pointing a name of its own at 127.0.0.1.
        renamed = is_loopback(self._settings.host) and not is_loopback(request.url.host or "")
        if not _same(credentials, f"Bearer {self._token}") if self._token else renamed and self.logins:
            raise web.HTTPUnauthorized(text="an access token is needed\n", headers={"WWW-Authenticate": "Bearer"})
        if renamed and not self._token:
            raise web.HTTPForbidden(text="to be reached by another name than localhost, the console needs a token\n")
        forwarded = "Forwarded" in request.headers or "X-Forwarded-For" in request.headers
        return None if forwarded else self._settings.console_local_author

    def _proxied_user(self, request: web.Request) -> str | None:
        # Two values mean that the proxy has passed on the client's own.
        users = request.headers.getall(self._settings.console_proxy_user_header, [])
        try:
            return _NAME.validate_python(users[0]) if len(users) == 1 else None
        except ValidationError:
            return None


def refuse_other_sites(request: web.Request) -> None:
    """A form cannot send JSON, and another site's script may not without a preflight, which is never granted."""
    site, origin = request.headers.get("Sec-Fetch-Site"), request.headers.get("Origin")
    try:
        own = site == "same-origin" if site else origin is None or urlsplit(origin).netloc == request.host
    except ValueError:
        own = False
    if not own:
        raise web.HTTPForbidden(text="only the console's own page may send this\n")
    if request.content_type != "application/json":
        raise web.HTTPUnsupportedMediaType(text="send JSON, as application/json\n")
