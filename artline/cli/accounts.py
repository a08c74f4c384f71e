"""`artline user` and `artline token`. A running service notices changes within seconds."""

import getpass
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Option, Typer, prompt

from artline.cli.options import Config, DataDir
from artline.cli.records import existing_data_dir

if TYPE_CHECKING:
    from artline.store.accounts import Accounts, Table

user = Typer(name="user", help="Manage who may log in to the dashboard.")
token = Typer(name="token", help="Manage tokens for programs that use the HTTP API.")

RoleName = Annotated[Literal["viewer", "nurse", "admin"], Option("--role")]


def _accounts(config: Path | None, data_dir: Path | None, create: bool = False) -> "Accounts":
    from artline.store.accounts import Accounts

    return Accounts(existing_data_dir(config, data_dir, create), time.time)


def operator() -> str:
    return f"{getpass.getuser()} (command line)"


@user.command("add")
def add_user(name: str, role: RoleName = "nurse", config: Config = None, data_dir: DataDir = None) -> None:
    """Add a user, or give one a new role and password. The password is asked for, or read from a pipe."""
    from artline.store.accounts import Role

    accounts = _accounts(config, data_dir, create=True)
    password = (
        prompt("Password", hide_input=True, confirmation_prompt=True) if sys.stdin.isatty() else sys.stdin.readline()
    )
    accounts.set_user(name, Role(role), password.rstrip("\r\n"), operator())
    print(f"{name} can log in as {role}.")


@token.command("add")
def add_token(name: str, role: RoleName = "viewer", config: Config = None, data_dir: DataDir = None) -> None:
    """Print a new token. It cannot be shown again."""
    from artline.store.accounts import Role

    print(_accounts(config, data_dir, create=True).add_token(name, Role(role), operator()))


def _add_list_and_remove(group: Typer, table: "Table") -> None:
    @group.command("list", help=f"List the {table} and their roles.")
    def show(config: Config = None, data_dir: DataDir = None) -> None:
        for name, role in _accounts(config, data_dir).listed(table):
            print(f"{role:8}{name}")

    @group.command(help=f"Remove a {table[:-1]}, whose access ends within seconds.")
    def remove(name: str, config: Config = None, data_dir: DataDir = None) -> None:
        (accounts := _accounts(config, data_dir)).remove(table, name, operator())
        locked = table == "users" and not accounts.listed(table)
        print(f"Removed {name}." + " The station stays locked, and nobody can log in until you add a user." * locked)


_add_list_and_remove(user, "users")
_add_list_and_remove(token, "tokens")
