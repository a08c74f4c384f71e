"""One HTTP POST on a connection of its own.

The protocol is h11's. httpx, which is built on it, takes nearly twice as long, and a burst of alarms would wait.
"""

import asyncio
import ssl

import h11
import httpx

LONGEST_HEAD = 100 * 1024  # bytes
NEXT_ADDRESS_S = 0.25  # so that a dead IPv6 route does not use up the attempt


async def post(url: httpx.URL, headers: dict[str, str], body: bytes, trust: ssl.SSLContext) -> h11.Response:
    """Returns the answer's head. Its body is never read, whatever its size. Raises OSError or h11.ProtocolError.

    It follows no redirect, and uses no proxy, which would see alarms that were meant for the ward's own network.
    """
    is_secure, protocol = url.scheme == "https", h11.Connection(h11.CLIENT, LONGEST_HEAD)
    fields = {"host": url.netloc.decode(), "content-length": str(len(body)), "connection": "close", **headers}
    request = h11.Request(method="POST", target=url.raw_path, headers=list(fields.items()))
    reader, writer = await asyncio.open_connection(
        url.raw_host.decode(),
        url.port or (443 if is_secure else 80),
        ssl=trust if is_secure else None,
        happy_eyeballs_delay=NEXT_ADDRESS_S,
    )
    try:
        writer.write(protocol.send(request) + protocol.send(h11.Data(body)))
        while not isinstance(event := protocol.next_event(), h11.Response):
            if event is h11.NEED_DATA:
                protocol.receive_data(await reader.read(LONGEST_HEAD))
        return event
    finally:
        writer.transport.abort()  # closing politely would wait for a receiver that may never answer
