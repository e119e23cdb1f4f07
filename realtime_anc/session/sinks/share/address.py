"""Where a link is served, and what others are told to open."""

import ipaddress
import re
import socket
import ssl
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from realtime_anc.errors import InputError, Remedy

THIS_COMPUTER = "127.0.0.1"
EVERY_NETWORK = "0.0.0.0"

_BACKLOG = 256
_UNROUTED = ("192.0.2.1", 9)  # reserved for documentation


@dataclass(frozen=True)
class Address:
    """The host and port on which a link is served, and its certificate if it is encrypted."""

    host: str = THIS_COMPUTER
    port: int = 0  # any that is free
    certificate: Path | None = None
    key: Path | None = None  # unless the certificate's file holds it

    @classmethod
    def parse(cls, text: str, certificate: Path | None = None, key: Path | None = None) -> "Address":
        """Parse `[HOST:]PORT`. With no host, only this computer can connect."""
        parts = re.fullmatch(r"(?:(?:\[([\w:.%]+)\]|([\w.-]*)):)?([0-9]{1,5})", text.strip())
        if not parts or int(parts[3]) > 65_535:
            raise InputError(
                f"a link takes a port up to 65535, not {text!r}; "
                f"use 0 for any, or {EVERY_NETWORK}:0 for the local network"
            )
        return cls(parts[1] or parts[2] or THIS_COMPUTER, int(parts[3]), certificate, key)

    def listen(self) -> socket.socket:
        """Open the listening socket."""
        try:
            found = socket.getaddrinfo(self.host, self.port, type=socket.SOCK_STREAM)
            family, *_, where = min(found, key=lambda each: each[0] != socket.AF_INET)
            return socket.create_server(where, family=family, backlog=_BACKLOG)
        except (OSError, UnicodeError) as error:
            cause = str(getattr(error, "strerror", None) or error).partition(" (")[0]
            raise InputError(
                f"cannot share on {self.host}:{self.port} ({cause}); "
                "give an address of this computer, and port 0 for any that is free"
            ) from None

    def tls(self) -> ssl.SSLContext | None:
        """Load the certificate into a TLS context, or return `None` if there is no certificate."""
        if not self.certificate:
            return None
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        try:
            context.load_cert_chain(self.certificate, self.key, password="")  # or OpenSSL would prompt
        except OSError as error:
            cause = "no certificate with its key" if isinstance(error, ssl.SSLError) else error.strerror
            with_key = f" with {self.key}" if self.key else ""
            raise InputError(
                f"cannot use {self.certificate}{with_key} ({cause})",
                Remedy(
                    "give PEM files with no password, and name the key if it has its own file (--share-key)",
                    "give PEM files with no password",
                ),
            ) from None
        return context

    def url_of(self, listening: socket.socket) -> str:
        """Return the URL, without the secret, by which others reach a listening socket."""
        bound, port = listening.getsockname()[:2]
        host = _own_address() if ipaddress.ip_address(bound).is_unspecified else self.host
        scheme = "https" if self.certificate else "http"
        return f"{scheme}://{f'[{host}]' if ':' in host else host}:{port}/"


def is_loopback(listening: socket.socket) -> bool:
    """Tell whether only this computer can reach a socket."""
    return ipaddress.ip_address(listening.getsockname()[0]).is_loopback


def _own_address() -> str:
    """Find this computer's address on the default route, or else its `.local` name.

    Connecting a UDP socket asks the routing table, and sends nothing.
    """
    with suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect(_UNROUTED)
        return str(probe.getsockname()[0])
    return f"{socket.gethostname().partition('.')[0]}.local"
