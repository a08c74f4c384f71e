"""The websocket that keeps one screen live. It carries only the beds that the screen shows."""

import asyncio
import logging
from itertools import islice
from typing import Any

import msgspec
import numpy as np
from tornado.websocket import WebSocketClosedError, WebSocketHandler

from artline.dashboard.handlers import BaseHandler
from artline.dashboard.live import LiveBed
from artline.messages.events import Beat, Trace
from artline.messages.vocabulary import Priority

STUCK_S = 10  # a viewer that takes no data for this long is dropped, and reconnects if it can
NO_SAMPLE = -32768
LOGGED_OUT = 4401

log = logging.getLogger(__name__)


class View(msgspec.Struct):
    """What the screen asks for: its page, and perhaps one bed to show in place of the page's tiles."""

    page: str | None = None
    bed: str | None = None


class ScreenSocket(BaseHandler, WebSocketHandler):
    def open(self, *args: str, **kwargs: str) -> None:
        self._view: View | None = None
        self._cursors: dict[str, int] = {}
        self._witness_cursor, self._revision = 0, -1
        self._sending: asyncio.Future[None] | None = None
        self._sent_at = 0.0
        self.set_nodelay(True)
        self.backend.live.listeners.add(self._push)

    def on_close(self) -> None:
        self.backend.live.listeners.discard(self._push)
        self.backend.live.show_page(self, None)

    def on_message(self, message: str | bytes) -> None:
        try:
            self._view, self._cursors, self._revision = msgspec.json.decode(message, type=View), {}, -1
            self._witness_cursor = 0
        except (msgspec.DecodeError, UnicodeDecodeError):
            self.close(1003, "send a page or a bed")

    def _push(self, now: float) -> None:
        if not self.get_current_user():
            self.close(LOGGED_OUT)
        elif self._sending and not self._sending.done():
            if now - self._sent_at > STUCK_S:
                self.close()
        elif self._view:
            try:
                self._sent_at = now
                self._sending = self.write_message(msgspec.json.encode(self._frame(self._view, now)))
                self._sending.add_done_callback(lambda sent: sent.cancelled() or sent.exception())
            except WebSocketClosedError:
                self.on_close()
            except Exception:  # this runs in the ward's step, which no screen may stop; the screen shows NOT LIVE
                log.exception("a screen could not be drawn", extra={"throttle": "viewer"})
                self.close()

    def _frame(self, view: View, now: float) -> dict[str, Any]:
        live, frame = (
            self.backend.live,
            dict[str, Any](now=now, notices=self.backend.live.notices, shadow=self.backend.settings.shadow),
        )
        if self._revision != live.revision:
            frame["ward"], self._revision = self._ward(view) | {"afresh": self._revision < 0}, live.revision
        frame["beds"] = {name: self._signal(name, live.beds[name], now) for name in self._cursors}
        if view.bed in self._cursors:
            frame["beds"][view.bed]["witnesses"] = self._witnesses(live.beds[view.bed])
        return frame

    def _witnesses(self, bed: LiveBed) -> list[tuple[str, float, list[float]]]:
        unseen, self._witness_cursor = bed.witness_count - self._witness_cursor, bed.witness_count
        traces = list(islice(reversed(bed.witnesses), unseen))[::-1]
        return [(each.signal, each.time, each.values.tolist()) for each in traces]

    def _ward(self, view: View) -> dict[str, Any]:
        live, pages = self.backend.live, self.backend.live.pages()
        holding_the_bed = (page for page, names in pages.items() if view.bed in names)
        # A screen keeps its page even when that is empty. A bookmark may still give a unit's first page a number.
        view.page = (view.page or next(holding_the_bed, None) or next(iter(pages), "")).removesuffix(" 1")
        live.show_page(self, view.page)
        care_unit, opened = view.page.partition(" ")[0], live.beds.get(view.bed or "")
        shown = [opened.state.bed] if opened else pages.get(view.page, [])
        self._cursors = {name: self._cursors.get(name, 0) for name in shown}
        alarms, elsewhere = [], []
        for alarm in live.by_urgency():
            if alarm.bed is None or alarm.bed == view.bed or live.beds[alarm.bed].care_unit == care_unit:
                alarms.append(alarm)
            elif alarm.showing and alarm.priority is Priority.HIGH:
                elsewhere.append(msgspec.structs.asdict(alarm) | {"unit": live.beds[alarm.bed].care_unit})
        alarming = {alarm.bed for alarm in live.alarms.values() if alarm.showing}
        on_screens = set(live.shown_pages.values())
        return {
            "page": view.page,
            "unit": care_unit,
            "pages": {
                page: {"beds": len(beds), "alarming": len(alarming.intersection(beds)), "shown": page in on_screens}
                for page, beds in pages.items()
            },
            "page_beds": pages.get(view.page, []),
            "beds": [self._tile(live.beds[name]) for name in shown],
            "alarms": alarms,
            "elsewhere": elsewhere,
            "pauses": {alarm.bed: live.beds[alarm.bed].state.pause_until for alarm in alarms if alarm.bed},
        }

    def _tile(self, bed: LiveBed) -> dict[str, Any]:
        defaults = self.backend.settings.limits_for(bed.state.bed)
        limits = defaults.model_copy(update=bed.state.limit_changes)
        about_limits = {"defaults": dict(defaults), "limits": dict(limits), "far_limits": limits.far_from(defaults)}
        news = {"news": bed.news[1], "news_time": bed.news[0]}
        return msgspec.structs.asdict(bed.state) | {"admission": bed.state.admission} | about_limits | news

    def _signal(self, name: str, bed: LiveBed, now: float) -> dict[str, Any]:
        unseen, self._cursors[name] = bed.count - self._cursors[name], bed.count
        signal = bed.vitals(now)
        events = list(islice(reversed(bed.recent), unseen))[::-1] if signal["signal"] else []
        return signal | {
            "time": bed.reading.time + 1 if signal["signal"] and bed.reading else None,
            "traces": [(event.time, _tenths(event)) for event in events if isinstance(event, Trace)],
            "beats": [(event.onset, event.end, event.peak, event.cause) for event in events if isinstance(event, Beat)],
        }


def _tenths(trace: Trace) -> list[int]:
    return np.fmax(trace.values * 10, NO_SAMPLE).astype(int).tolist()
