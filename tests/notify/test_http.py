"""Webhooks against receivers that answer in every way that HTTP allows, and some that it does not."""

import asyncio
import ssl
from contextlib import closing, suppress

import pytest
import trustme

from artline.notify.sender import attempt
from artline.notify.webhook import WebhookTransport
from artline.settings import Endpoint
from tests.outside import SECRET

OK = b"HTTP/1.1 200 OK\r\ncontent-length: 0\r\n\r\n"


async def post(answer=OK, url="http://127.0.0.1:{}/hook", tls=None, hangs_up=False, **endpoint):
    """Returns the failure, and the head of each request that came."""
    heads = []

    async def respond(reader, writer):
        with closing(writer), suppress(OSError):
            heads.append((await reader.readuntil(b"\r\n\r\n")).decode().lower())
            await reader.readuntil(b"}}")
            writer.write(answer)
            if not hangs_up:
                await reader.read()

    async with await asyncio.start_server(respond, "127.0.0.1", ssl=tls) as server:
        url = url.format(server.sockets[0].getsockname()[1])
        transport = WebhookTransport(Endpoint(name="pager", url=url, **endpoint), SECRET)
        return await attempt(transport.post("id", "heartbeat", 0, {})), heads


@pytest.mark.parametrize(
    "answer",
    [
        b"HTTP/1.0 204\r\n\r\n",
        b"HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Early Hints\r\n\r\n" + OK,
        b"HTTP/1.1 202 Accepted\r\ncontent-length: 9999999999\r\n\r\nthe rest never comes",
        b"HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n",
        b"HTTP/1.1 200 OK\r\nset-cookie: " + b"a" * 90_000 + b"\r\n\r\n",
        b"HTTP/1.1 200 OK\nserver: \xe9\n\n",
    ],
    ids=range(6),
)
async def test_the_head_of_any_2xx_answer_is_enough(answer):
    assert (await post(answer))[0] is None


@pytest.mark.parametrize("answer", [b"", b"HTTP/1.1 200 O", b"HTTP/1.1 100 Continue\r\n\r\n", b"SSH-2.0\r\n\r\n"])
async def test_half_an_answer_or_another_protocol_is_no_delivery(answer):
    failure, _ = await post(answer, hangs_up=True)
    assert failure.blames == "endpoint" and "SSH" not in str(failure)


@pytest.mark.parametrize(
    ("path", "target"), [("", "/"), ("?key=a%2fb", "/?key=a%2fb"), ("/süd ward?a=1#part", "/s%c3%bcd%20ward?a=1")]
)
async def test_the_request_names_the_host_and_the_path(path, target):
    failure, (head,) = await post(url="http://localhost:{}" + path)
    assert failure is None and head.startswith(f"post {target} http/1.1\r\nhost: localhost:")


@pytest.mark.parametrize(
    ("name", "trusts", "arrives"), [("127.0.0.1", True, True), ("127.0.0.1", False, False), ("other.test", True, False)]
)
async def test_https_goes_only_to_a_receiver_with_a_trusted_certificate_for_its_name(tmp_path, name, trusts, arrives):
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert(name).configure_cert(tls)
    authority.cert_pem.write_to_path(ca_file := tmp_path / "ca.pem")
    failure, heads = await post(url="https://127.0.0.1:{}/", tls=tls, ca_file=ca_file if trusts else None)
    assert len(heads) == arrives and (failure is None if arrives else "set ca_file" in str(failure))
