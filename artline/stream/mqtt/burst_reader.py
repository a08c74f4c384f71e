"""Receive MQTT messages in bursts.

aiomqtt and paho spend a turn of the event loop, a task and five system calls on each message, which at a thousand beds
costs more than monitoring them. This sits between paho and its socket, takes the PUBLISH packets out of all that has
arrived, and acknowledges them in one write. Connecting, subscribing and keeping alive stay with the libraries.
"""

import asyncio
from collections.abc import Callable
from typing import Any, cast

import aiomqtt

BURST_BYTES = 1 << 16  # more than a TLS record, so that none is left half read
PUBLISH, PUBACK = 0x30, 0x40
QOS_BITS, RETAIN_BIT = 0x06, 0x01

Receiver = Callable[[str, bytes, bool], object]  # topic, payload, whether it was retained


class BurstReader:
    """For subscriptions at QoS 0 or 1. Made before `client` connects, since a kept session's messages come at once."""

    def __init__(self, client: aiomqtt.Client, receive: Receiver) -> None:
        self._receive = receive
        self._paho = cast(Any, client._client)
        self._read_socket, self._paho._sock_recv = self._paho._sock_recv, self._read_for_paho
        self._arrived, self._for_paho = bytearray(), bytearray()

    def _read_for_paho(self, size: int) -> bytes:
        if not self._for_paho:
            if not (data := self._read_socket(BURST_BYTES)):
                return b""
            self._arrived += data
            self._sort()
            if not self._for_paho:
                raise BlockingIOError
            asyncio.get_running_loop().call_soon(self._finish)
        taken = bytes(self._for_paho[:size])
        del self._for_paho[:size]
        return taken

    def _finish(self) -> None:
        """paho takes one packet for each time that the socket wakes it, and more may have come together."""
        while self._for_paho and self._paho.socket():
            self._paho.loop_read()

    def _sort(self) -> None:
        arrived, start, acknowledgements = self._arrived, 0, bytearray()
        while span := _body_of(arrived, start):
            header, (body, end) = arrived[start], span
            if header & 0xF0 == PUBLISH:
                payload = topic_end = body + 2 + (arrived[body] << 8 | arrived[body + 1])
                if header & QOS_BITS:
                    payload += 2
                    acknowledgements += bytes((PUBACK, 2)) + arrived[topic_end:payload]
                topic = arrived[body + 2 : topic_end].decode(errors="replace")
                self._receive(topic, bytes(arrived[payload:end]), bool(header & RETAIN_BIT))
            else:
                self._for_paho += arrived[start:end]
            start = end
        del arrived[:start]
        if acknowledgements:
            self._paho._packet_queue(PUBACK, bytes(acknowledgements), 0, 1)


def _body_of(data: bytearray, start: int) -> tuple[int, int] | None:
    """Where the packet at `start` has its body, or None if some of it is still to come."""
    length = shift = 0
    for place in range(start + 1, len(data)):
        length, shift = length | (data[place] & 0x7F) << shift, shift + 7
        if data[place] < 0x80:
            return (place + 1, place + 1 + length) if place + length < len(data) else None
    return None
