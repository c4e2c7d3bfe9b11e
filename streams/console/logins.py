"""Operators' logins: a file with a line of NAME:HASH each, and the sessions of those who have signed in."""

import base64
import hashlib
import hmac
import os
import re
import stat
import time
import unicodedata
from pathlib import Path

from schemas.errors import InputError, quote
from schemas.text import errors_name, read_text
from schemas.writing import write_file

# A shift of twelve hours, and its handover.
SESSION_SECONDS = 14 * 3600
_SHORTEST_PASSWORD = 8
_NAME = r"[^\x00-\x20\x7f-\x9f#](?:[^\x00-\x1f\x7f-\x9f]{0,198}[^\x00-\x20\x7f-\x9f])?"
_LINE = re.compile(rf"({_NAME}):(scrypt\$[0-9a-f]{{32}}\$[0-9a-f]{{64}})")


def _hashed(password: str, salt: bytes) -> str:
    raw = unicodedata.normalize("NFC", password).encode(errors="replace")
    return f"scrypt${salt.hex()}${hashlib.scrypt(raw, salt=salt, n=2**15, r=8, p=3, maxmem=2**26, dklen=32).hex()}"


def read_logins(path: Path) -> dict[str, str]:
    hashes: dict[str, str] = {}
    with errors_name(path):
        lines = read_text(path).splitlines() if path.read_bytes().strip() else []
        for number, line in enumerate(map(str.strip, lines), start=1):
            if not line or line.startswith("#"):
                continue
            # The line is not quoted: it may hold a password.
            if not (found := _LINE.fullmatch(line)):
                raise InputError(f"line {number} is not NAME:HASH; write it with gastwin add-login")
            if hashes.setdefault(found[1], found[2]) != found[2]:
                raise InputError(f"line {number}: {quote(found[1])} has two passwords; remove one line")
    return hashes


def add_login(path: Path, name: str, password: str) -> None:
    """Add an operator, or change their password. A new file is readable by its owner alone."""
    if not re.fullmatch(_NAME, name) or len(name.splitlines()) > 1:
        raise InputError(f"{quote(name)} cannot be a name: up to 200 characters on one line, not beginning with #")
    if len(password) < _SHORTEST_PASSWORD:
        raise InputError(f"a password has at least {_SHORTEST_PASSWORD} characters")
    known = read_logins(path) if path.exists() else {}
    lines = read_text(path).splitlines() if path.exists() and path.read_bytes().strip() else []
    others = [line for line in lines if line.strip() != f"{name}:{known.get(name)}"]
    mode = stat.S_IMODE(path.stat().st_mode) if path.exists() else 0o600
    mask = os.umask(0o777 & ~mode)
    try:
        write_file(path, "\n".join([*others, f"{name}:{_hashed(password, os.urandom(16))}", ""]))
    finally:
        os.umask(mask)


class Logins:
    """A session is signed with its operator's hash. So it outlives the console, and ends with the password."""

    def __init__(self, path: Path) -> None:
        self._path, self._hashes = path, read_logins(path)

    def refresh(self) -> None:
        self._hashes = read_logins(self._path)

    def sign_in(self, name: str, password: str) -> str | None:
        known = self._hashes.get(name)
        # An unknown name takes as long as a known one.
        given = _hashed(password, bytes.fromhex(known.split("$")[1]) if known else bytes(16))
        if known is None or not hmac.compare_digest(given, known):
            return None
        claim = f"{base64.urlsafe_b64encode(name.encode()).decode()}.{int(time.time()) + SESSION_SECONDS}"
        return f"{claim}.{_signature(known, claim)}"

    def operator_of(self, session: str) -> str | None:
        claim, _, signature = session.rpartition(".")
        try:
            encoded, ends = claim.split(".")
            name = base64.urlsafe_b64decode(encoded).decode()
            valid = hmac.compare_digest(signature, _signature(self._hashes[name], claim)) and time.time() < int(ends)
        except (ValueError, KeyError, TypeError):
            return None
        return name if valid else None


def _signature(key: str, claim: str) -> str:
    return hmac.new(key.encode(), claim.encode(), "sha256").hexdigest()
