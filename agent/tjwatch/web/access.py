"""Who may read: whoever has the token or, without one, whoever asks for a loopback name."""

import hashlib
import hmac
import ipaddress
from urllib.parse import urlsplit

from tjwatch.common.errors import InputError
from tjwatch.config.connections import WebConfig
from tjwatch.web.messages import Request


class Access:
    def __init__(self, config: WebConfig) -> None:
        token = config.read_token()
        if not token and (config.token or config.token_file or not config.is_loopback):
            raise InputError("the status page's token is blank: see web.token and web.token_file")
        self._digest = _digest(token.encode()) if token else None

    def accepts_host(self, request: Request) -> bool:
        """Any web site can point its own name at 127.0.0.1, and then read what needs no token."""
        host = request.headers.get(b"host")
        return self._digest is not None or host is None or _is_loopback(host)

    def accepts_credentials(self, request: Request) -> bool:
        if self._digest is None:
            return True
        scheme, _, token = request.headers.get(b"authorization", b"").partition(b" ")
        matches = hmac.compare_digest(_digest(token.strip()), self._digest)
        return matches and scheme.lower() == b"bearer"


def _digest(token: bytes) -> bytes:
    """Of fixed length, so that the time of a comparison does not tell the token's."""
    return hashlib.sha256(token).digest()


def _is_loopback(host: bytes) -> bool:
    # The port is free to differ: an SSH tunnel changes it.
    try:
        name = urlsplit(f"//{host.decode('ascii')}").hostname or ""
        return name == "localhost" or ipaddress.ip_address(name).is_loopback
    except ValueError:
        return False
