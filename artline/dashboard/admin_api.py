"""The routes for those who run artline: users, tokens, endpoints and the audit log."""

import msgspec

from artline.dashboard.handlers import Guarded, Refusal
from artline.dashboard.words import audit_json
from artline.store.accounts import Role, Table


class NewToken(msgspec.Struct, forbid_unknown_fields=True):
    name: str
    role: Role


class NewUser(NewToken):
    password: str


class AdminRoute(Guarded):
    reading_role = changing_role = Role.ADMIN

    def list_accounts(self, table: Table) -> None:
        self.reply([account._asdict() for account in self.accounts.listed(table)])

    def keep_an_admin(self, name: str, role: Role | None) -> None:
        """Refuse to give a user this role, or with None to remove them, if nobody could then manage the users."""
        roles = {user.name: user.role for user in self.accounts.listed("users")}
        after = [each for each in (roles | {name: role}).values() if each]
        had_a_way_in = not roles or Role.ADMIN in roles.values()
        if Role.ADMIN not in after and (had_a_way_in or not after):
            raise Refusal(409, "that would leave no admin who can log in; first add a user with the role admin")


class Users(AdminRoute):
    def get(self) -> None:
        self.list_accounts("users")

    async def post(self) -> None:
        user = self.body(NewUser)
        self.keep_an_admin(user.name, user.role)
        await self.slowly(self.accounts.set_user, user.name, user.role, user.password, self.who)
        self.list_accounts("users")


class Tokens(AdminRoute):
    def get(self) -> None:
        self.list_accounts("tokens")

    async def post(self) -> None:
        asked = self.body(NewToken)
        token = await self.slowly(self.accounts.add_token, asked.name, asked.role, self.who)
        self.reply({"name": asked.name, "role": asked.role, "token": token})


class OneAccount(AdminRoute):
    def initialize(self, table: Table) -> None:
        self._table = table

    async def delete(self, name: str) -> None:
        if all(account.name != name for account in self.accounts.listed(self._table)):
            raise Refusal(404, f"no such {self._table[:-1]}; see /api/v1/{self._table}")
        if self._table == "users":
            self.keep_an_admin(name, None)
        await self.slowly(self.accounts.remove, self._table, name, self.who)
        self.list_accounts(self._table)


class Endpoints(AdminRoute):
    def get(self) -> None:
        self.reply(self.station.endpoint_health())


class Audit(AdminRoute):
    async def get(self) -> None:
        bed, limit = self.get_query_argument("bed", None), self.count_argument("limit", 200, 10_000)
        entries = await self.slowly(lambda: self.station.archive.audit(bed, limit=limit))
        self.reply([audit_json(entry) for entry in entries])
