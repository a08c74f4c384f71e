"""The routes, and the HTTP server that carries them."""

import asyncio
import logging
import sqlite3
import ssl
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any

from bokeh.util.paths import static_path
from tornado.httpserver import HTTPServer
from tornado.netutil import bind_sockets
from tornado.web import Application

from artline.dashboard import admin_api, alarm_api, bed_api, pages
from artline.dashboard.charts import station_charts
from artline.dashboard.handlers import NotFound, Station
from artline.dashboard.login import Attempts, Login, Logout
from artline.dashboard.viewer import Viewer
from artline.errors import InputError, cannot_listen
from artline.messages import Status
from artline.store.accounts import Accounts

HERE = Path(__file__).parent
BED, ALARM = r"/api/v1/beds/([^/]+)", r"/api/v1/alarms/([^/]+)"
STATUSES = {
    "standby": Status.STANDBY,
    "resume": Status.MONITORING,
    "discharge": Status.DISCHARGED,
    "remove": Status.REMOVED,
}
LARGEST_BODY = 64 << 10
ACCOUNTS_REFRESH_S = 1.0

ROUTES: list[Any] = [
    (r"/", pages.StationPage),
    (r"/login", Login),
    (r"/logout", Logout),
    (r"/report", pages.Report, {"as_csv": False}),
    (r"/report\.csv", pages.Report, {"as_csv": True}),
    (r"/setup", pages.Setup),
    (r"/ws", Viewer),
    (r"/static/(base\.css)", pages.Style, {"path": HERE / "static"}),
    (r"/static/(bokeh\.min\.js)", pages.Files, {"path": static_path() / "js"}),
    (r"/static/([\w.-]+)", pages.Files, {"path": HERE / "static"}),
    (r"/healthz", pages.Health),
    (r"/metrics", pages.Metrics),
    (r"/api/v1/(openapi\.json)", pages.Files, {"path": HERE}),
    (r"/api/v1/audit", admin_api.Audit),
    (r"/api/v1/endpoints", admin_api.Endpoints),
    (r"/api/v1/users", admin_api.Users),
    (r"/api/v1/tokens", admin_api.Tokens),
    *((f"/api/v1/{table}/([^/]+)", admin_api.OneAccount, {"table": table}) for table in ("users", "tokens")),
    (r"/api/v1/marks", alarm_api.Marks),
    (r"/api/v1/alarms", alarm_api.Alarms),
    (ALARM, alarm_api.OneAlarm),
    (ALARM + "/acknowledge", alarm_api.AlarmAcknowledge),
    (ALARM + "/waveform", alarm_api.AlarmWaveform),
    (ALARM + "/mark", alarm_api.AlarmMark),
    (r"/api/v1/beds", bed_api.Beds),
    (BED, bed_api.Bed),
    (BED + "/limits", bed_api.BedLimits),
    (BED + "/admit", bed_api.BedAdmit),
    (BED + "/transfer", bed_api.BedTransfer),
    *(
        (f"{BED}/{action}", bed_api.BedStatus, {"action": action, "status": status})
        for action, status in STATUSES.items()
    ),
    (BED + "/hold", bed_api.BedHold),
    (BED + "/trends", bed_api.BedTrends),
    (BED + "/waveform", bed_api.BedWaveform),
    (BED + "/notes", bed_api.BedNotes),
    (BED + "/variability", bed_api.BedVariability),
    (BED + "/changes", bed_api.BedChanges),
]

log = logging.getLogger(__name__)


@asynccontextmanager
async def dashboard(station: Station, accounts: Accounts, tls: ssl.SSLContext | None) -> AsyncIterator[str]:
    """Yields the address to open."""
    address = station.settings.http.address
    if not address.is_loopback and not accounts.listed("users"):
        add = f"artline user add NAME --role admin --data-dir {station.settings.data_dir}"
        raise InputError(f"the dashboard on {address} would be open to anyone; first add a user: {add}")
    if not address.is_loopback and not tls:
        log.warning("passwords and patients' data cross the network unencrypted; set http.cert_file and http.key_file")
    try:
        sockets = bind_sockets(address.port, address.host)
    except OSError as error:
        raise cannot_listen(str(address), error, "--http") from None
    workers = ThreadPoolExecutor(2, "dashboard")
    application = Application(
        ROUTES,
        default_handler_class=NotFound,
        template_path=HERE / "templates",
        websocket_max_message_size=LARGEST_BODY,
        station=station,
        accounts=accounts,
        attempts=Attempts(),
        workers=workers,
        charts=station_charts(),
    )
    server = HTTPServer(
        application, ssl_options=tls, max_body_size=LARGEST_BODY, body_timeout=10, idle_connection_timeout=120
    )
    server.add_sockets(sockets)
    refreshing = asyncio.create_task(_keep_fresh(accounts))
    try:
        yield f"http{'s' * bool(tls)}://{address._replace(port=sockets[0].getsockname()[1])}/"
    finally:
        refreshing.cancel()
        server.stop()
        await server.close_all_connections()
        workers.shutdown(cancel_futures=True)


async def _keep_fresh(accounts: Accounts) -> None:
    """The command line changes accounts from another process."""
    while True:
        await asyncio.sleep(ACCOUNTS_REFRESH_S)
        with suppress(sqlite3.Error):
            await asyncio.to_thread(accounts.refresh)
