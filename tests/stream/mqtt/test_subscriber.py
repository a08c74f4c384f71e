import asyncio
from contextlib import asynccontextmanager, closing

from hypothesis import given
from hypothesis import strategies as st

from artline.service.background import in_background
from artline.settings import Address, Mqtt
from artline.stream.mqtt.packets import PacketSplitter, read_publish
from artline.stream.mqtt.subscriber import SessionChoice, Subscriber
from benchmarks.monitors import packet, text
from tests.outside import publish, until

MESSAGES = st.tuples(st.text(max_size=20), st.sampled_from([0, 1, 120, 127, 20_000]), st.booleans())


@given(st.lists(MESSAGES, max_size=8), st.sampled_from([1, 7, 130, 10**6]))
def test_messages_come_out_whole_and_in_order_however_the_stream_is_cut(items, size):
    expected = [(topic, b"\1\2" * assured, b"x" * length) for topic, length, assured in items]
    stream = b"".join(packet(0x32 if number else 0x30, text(topic) + number + body) for topic, number, body in expected)
    splitter, found = PacketSplitter(10**6), []
    for first in range(0, len(stream), size):
        splitter.add(stream[first : first + size])
        found += [read_publish(*each) for each in iter(splitter.pop, None)]
    assert found == expected


@asynccontextmanager
async def subscribed(port, choice):
    received, reports = [], []

    async def choose():
        return choice

    subscriber = Subscriber(
        Address("127.0.0.1", port), Mqtt(keepalive_s=1), ["artline/#"], lambda *each: received.append(each[1])
    )
    async with in_background(subscriber.run(choose, reports.append)):
        await asyncio.to_thread(until, lambda: reports)
        yield received, reports


async def test_a_large_message_on_a_slow_link_costs_no_connection(mosquitto):
    """It takes three keepalive periods to come, and the answer to the subscription waits behind it."""

    async def copy(reader, writer, pause_s):
        with closing(writer):
            while data := await reader.read(10_000):
                writer.write(data)
                await asyncio.sleep(pause_s)

    async def slow_link(reader, writer):
        from_broker, to_broker = await asyncio.open_connection("127.0.0.1", mosquitto.port)
        await asyncio.gather(copy(reader, to_broker, 0), copy(from_broker, writer, 0.1), return_exceptions=True)

    async with subscribed(mosquitto.port, SessionChoice("kept")):
        pass
    await asyncio.to_thread(publish, mosquitto.port, "artline/a/abp", sent := [b"x" * 300_000, b"next"])
    with closing(await asyncio.start_server(slow_link, "127.0.0.1", 0)) as link:
        async with subscribed(link.sockets[0].getsockname()[1], SessionChoice("kept")) as (received, reports):
            await asyncio.to_thread(until, lambda: len(received) >= 2)
    assert (received, reports) == (sent, [None])


async def test_a_session_can_be_started_afresh_and_is_then_kept(mosquitto):
    heard = []
    for number, afresh in enumerate([False, True, False]):
        async with subscribed(mosquitto.port, SessionChoice("kept", afresh)) as (received, _):
            heard.append(received)
        await asyncio.to_thread(publish, mosquitto.port, "artline/a/abp", [b"%d" % number])
        await asyncio.sleep(0.1)
    assert heard == [[], [], [b"1"]]
