"""A link, from when it is made until it is void. `feed` says what its listeners are sent."""

import json
import threading
import time
from collections.abc import Sequence
from dataclasses import replace

from realtime_anc.engine.tap import Tap
from realtime_anc.errors import Notice, Remedy
from realtime_anc.session.live_track import LiveTrack
from realtime_anc.session.sinks.options import ToLink
from realtime_anc.session.sinks.share.address import is_loopback
from realtime_anc.session.sinks.share.feed import Feed
from realtime_anc.session.sinks.sink import Sink
from realtime_anc.session.status import Link, Status

_DESCRIBE_EVERY_S = 0.5

_UNENCRYPTED = Notice(
    "share-unencrypted",
    "The link is not encrypted, so others on this network could overhear the patient's sounds.",
    Remedy(
        "Share only on a network that you trust (--share-certificate encrypts it).",
        "Share only on a network that you trust.",
    ),
)
_DEAD = Notice(
    "share-failed", "Sharing met a fault, and has ended. Listening goes on. Stop it, and share again."
)


class ShareSink(Sink[ToLink]):
    """Serves a link from the moment that it is made, and keeps its listeners while the source is reopened."""

    IS_EARLY = True
    BUFFER_S = 2

    def __init__(self, options: ToLink) -> None:
        from realtime_anc.session.sinks.share.gate import Gate  # only those who share wait for the library
        from realtime_anc.session.sinks.share.server import Server

        super().__init__(options)
        self._feed: Feed | None = None
        self._lock = threading.Lock()
        self._began = self._described_at = time.monotonic()
        self._description = ""
        self._news: object = None  # the feed's, when it was last described
        address = options.address
        gate = Gate()
        tls = address.tls()
        listening = address.listen()
        self._url = address.url_of(listening) + gate.secret
        self._is_local = is_loopback(listening)
        self._server = Server(listening, tls, gate, self)

    def attach(self, tracks: Sequence[LiveTrack], taps: Sequence[Tap]) -> None:
        self._read_from(Feed(tracks, taps))

    def detach(self) -> None:
        self._read_from(None)

    def close(self) -> None:
        super().close()
        self._server.close()

    @property
    def notices(self) -> list[Notice]:
        notices = [_DEAD] if self._server.has_died else []
        return notices if self._is_local or self.options.address.certificate else [*notices, _UNENCRYPTED]

    def described_in(self, status: Status) -> Status:
        link = Link(self._url, self._is_local, self._server.listeners, self.notices)
        return status if self.is_closed else replace(status, link=link)

    def follow(self, status: Status) -> None:
        if feed := self._feed:
            feed.follow(status)

    def read(self) -> list[str | bytes]:
        """Give the server the messages that are due."""
        with self._lock:
            now = time.monotonic()
            feed = self._feed
            packets = feed.packets(now - self._began) if feed else []
            news = feed.news if feed else None
            if news == self._news and now - self._described_at < _DESCRIBE_EVERY_S:
                return [*packets]
            facts = (feed.description() if feed else {}) | {"site": self.options.site}
            self._description = json.dumps(facts, separators=(",", ":"))
            self._described_at = now
            self._news = news
            return [self._description, *packets]

    def greeting(self) -> list[str]:
        """Give the server what a new listener needs first."""
        return [self._description]

    def _read_from(self, feed: Feed | None) -> None:
        """Switch to another feed. Once this returns, the last feed's taps are no longer read."""
        with self._lock:
            self._feed = feed
            self._described_at = 0.0
