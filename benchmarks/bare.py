"""The peers under load: subscribers that decode each message and do nothing more."""

import asyncio
import sys

import aiomqtt
import msgspec

from artline.settings import Address, Mqtt
from artline.stream.mqtt.subscriber import SessionChoice, Subscriber


async def with_aiomqtt(port):
    async with aiomqtt.Client("127.0.0.1", port) as client:
        await client.subscribe("artline/#", qos=1)
        print("ready", flush=True)
        async for message in client.messages:
            msgspec.json.decode(message.payload)


async def as_artline_receives(port):
    async def no_session():
        return SessionChoice(None)

    subscriber = Subscriber(
        Address("127.0.0.1", port), Mqtt(), ["artline/#"], lambda _, payload, __: msgspec.json.decode(payload)
    )
    await subscriber.run(no_session, lambda _: print("ready", flush=True))


PEERS = {"same": as_artline_receives, "aiomqtt": with_aiomqtt}

if __name__ == "__main__":
    asyncio.run(PEERS[sys.argv[2]](int(sys.argv[1])))
