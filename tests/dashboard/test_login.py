import asyncio

import httpx

from artline.service.serve import running
from artline.settings import check_settings
from artline.store import database
from artline.store.accounts import Accounts, Role
from tests.bedside import START, shipped
from tests.outside import until

DAY = 86400


async def test_a_login_in_use_renews_itself_and_an_idle_one_ends(tmp_path):
    now = START
    database.prepare(tmp_path)
    Accounts(tmp_path, lambda: now).set_user("wall", Role.VIEWER, "long enough", "test")

    def is_stored():
        """A server that started in 29 days would still know it."""
        return Accounts(tmp_path, lambda: now + 29 * DAY).by_session(browser.cookies["artline_session"])

    anywhere = "127.0.0.1:0"
    settings = check_settings({"data_dir": tmp_path, "mqtt": {"listen": anywhere}, "http": {"address": anywhere}})
    async with (
        running(settings, shipped(), lambda: now) as service,
        httpx.AsyncClient(base_url=service.dashboard, trust_env=False) as browser,
    ):
        await browser.post("/login", data={"name": "wall", "password": "long enough"})
        assert "set-cookie" not in (await browser.get("/api/v1/beds")).headers
        for _ in range(3):
            now += 20 * DAY
            for _ in range(100):  # the server reads the last renewal back a moment after it is stored
                if (response := await browser.get("/api/v1/beds")).is_success:
                    break
                await asyncio.sleep(0.05)
            assert response.is_success and f"Max-Age={30 * DAY}" in response.headers["set-cookie"]
            await asyncio.to_thread(until, is_stored)
        now += 31 * DAY
        assert (await browser.get("/api/v1/beds")).status_code == 401
