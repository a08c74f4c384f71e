"""One process that does everything: broker, ward, store, senders and dashboard."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from functools import partial
from typing import NamedTuple

from artline.models.classifier import Classifier, NetworkClassifier
from artline.service.background import in_background
from artline.service.clock import Clock
from artline.service.startup import open_dashboard, open_store
from artline.service.ward_service import WardService, warm_up
from artline.settings import Address, Settings
from artline.stream.mllp.intake import mllp_intake
from artline.stream.mqtt.broker import embedded_broker
from artline.stream.mqtt.client import keep_receiving, new_client

FIRST_CONTACT_S = 3.0


class RunningService(NamedTuple):
    ward_service: WardService
    dashboard: str
    broker: Address
    mllp: Address | None


@asynccontextmanager
async def running(
    settings: Settings, classifier: Classifier | None = None, clock: Callable[[], float] | None = None
) -> AsyncIterator[RunningService]:
    clock, mqtt = clock or Clock(), settings.mqtt
    classifier = classifier or NetworkClassifier(settings.weights)
    async with AsyncExitStack() as stack:
        writer = await stack.enter_async_context(open_store(settings))
        warm_up(classifier)
        ward_service = WardService(settings, classifier, writer, clock)
        url = await stack.enter_async_context(open_dashboard(ward_service))
        if address := mqtt.broker:
            connect = partial(new_client, address, mqtt, mqtt.client_id or f"artline-{ward_service.store.identity()}")
            connect_anew = partial(new_client, address, mqtt)
            connect()  # so that a bad certificate file stops the start
        else:
            broker = await stack.enter_async_context(embedded_broker(mqtt))
            connect, address = partial(broker.new_client), broker.address("default")._replace(tls=bool(mqtt.cert_file))
            connect_anew = connect
        contact = asyncio.Event()

        def report(problem: str | None) -> None:
            ward_service.report("broker", problem)
            contact.set()

        stack.callback(ward_service.flush_before_stop)
        receiving = keep_receiving(connect, ward_service.message_filter.topics, ward_service.receive, report)
        senders = (sender.run(ward_service.health) for sender in ward_service.senders)
        await stack.enter_async_context(in_background(receiving, ward_service.run(), writer.run(), *senders))
        mllp = await stack.enter_async_context(mllp_intake(settings.mllp, ward_service, connect_anew))
        with suppress(TimeoutError):
            await asyncio.wait_for(contact.wait(), FIRST_CONTACT_S)
        yield RunningService(ward_service, url, address, mllp)
