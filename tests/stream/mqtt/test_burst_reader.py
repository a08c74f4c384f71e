import asyncio
from types import SimpleNamespace

from hypothesis import given
from hypothesis import strategies as st

from artline.stream.mqtt.burst_reader import BurstReader
from benchmarks.monitors import packet, text

PINGRESP = b"\xd0\x00"
MESSAGES = st.tuples(st.text(max_size=20), st.sampled_from([0, 1, 120, 127, 20_000]), st.booleans(), st.booleans())


class Paho:
    """Reads as paho does, one packet a call."""

    def __init__(self, segments):
        self.segments, self.packets, self.written = segments, [], b""

    def _sock_recv(self, _):
        return self.segments.pop(0)

    def _packet_queue(self, _, data, *__):
        self.written += data

    def socket(self):
        return True

    def loop_read(self):
        self.packets.append(self._sock_recv(1) + self._sock_recv(1))


async def read(stream, size):
    paho, received = Paho([stream[first : first + size] for first in range(0, len(stream), size)]), []
    BurstReader(SimpleNamespace(_client=paho), lambda *message: received.append(message))
    while paho.segments:
        try:
            paho.loop_read()
        except BlockingIOError:
            continue
        await asyncio.sleep(0)
    return received, paho


@given(st.lists(st.none() | MESSAGES, max_size=8), st.sampled_from([1, 7, 130, 10**6]))
def test_messages_come_out_whole_and_in_order_however_the_stream_is_cut(items, size):
    stream, expected, acknowledgements = b"", [], b""
    for number, item in enumerate(items, 255):
        if item is None:
            stream += PINGRESP
            continue
        topic, length, assured, retained = item
        packet_id, payload = number.to_bytes(2) * assured, bytes([number % 256]) * length
        stream += packet(0x30 | assured << 1 | retained, text(topic) + packet_id + payload)
        expected.append((topic, payload, retained))
        acknowledgements += (b"\x40\x02" + packet_id) * assured
    received, paho = asyncio.run(read(stream, size))
    assert (received, paho.written, paho.packets) == (expected, acknowledgements, [PINGRESP] * items.count(None))
