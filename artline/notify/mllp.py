"""HL7's minimal lower layer protocol: one message, then wait for its acknowledgement."""

import asyncio
import re
from contextlib import closing

from artline.messages.delivery import Delivery
from artline.messages.hl7 import END, START
from artline.notify.acm import alarm_message
from artline.notify.transport import Blamed, Undelivered
from artline.settings import Address

ACCEPTED = ("AA", "CA")


class MllpTransport:
    """A connection for each message: alarms are rare, and a kept one may be dead without anyone knowing."""

    def __init__(self, address: Address) -> None:
        self._address = address

    async def send(self, delivery: Delivery, now: float) -> None:
        assert delivery.alarm
        try:
            reader, writer = await asyncio.open_connection(self._address.host, self._address.port)
            with closing(writer):
                writer.write(START + alarm_message(delivery, delivery.alarm, now).encode() + END)
                answer = (await reader.readuntil(END)).decode(errors="replace")
        except (OSError, asyncio.IncompleteReadError, asyncio.LimitOverrunError) as error:
            raise Undelivered(f"no acknowledgement ({type(error).__name__})") from None
        acknowledgement = re.search(r"[\r\n]MSA(.)([A-Z]{2})\1([\w-]*)", answer)
        if not acknowledgement or acknowledgement[3] != delivery.id:
            raise Undelivered("its answer does not acknowledge this message in MSA-2")
        if acknowledgement[2] not in ACCEPTED:
            blames: Blamed = "event" if acknowledgement[2] in ("AE", "CE") else "either"
            raise Undelivered(f"it answered {acknowledgement[2]}", blames=blames)
