"""Accounts and their passwords. The command line uses this too, so it needs no web framework."""

import hashlib
import hmac
import re
import secrets
import unicodedata
from dataclasses import replace
from gettext import gettext as _

from sqlalchemy import Connection

from elms.errors import ElmsError
from elms.site import Site
from elms.store import accounts, events
from elms.store.accounts import Access, Account

SHORTEST_PASSWORD, LONGEST_PASSWORD = 10, 256
_FEWEST_KINDS = 5
_NAME = re.compile(r"\w[\w.@·-]{0,31}")
# N, r and p: one of OWASP's equal choices, which takes 32 MB.
_COST = 2**15, 8, 3
_MOST_MEMORY = 256 * 1024 * 1024


def plain_name(typed: str) -> str:
    return unicodedata.normalize("NFKC", typed).strip().casefold()


def listed(site: Site) -> dict[str, Account]:
    with site.store.reading() as db:
        return accounts.every(db)


def free_name(db: Connection, typed: str) -> str:
    if not _NAME.fullmatch(name := plain_name(typed)):
        raise ElmsError(_("a user name is 1 to 32 letters, digits or . _ - @, with no blanks"))
    if name in accounts.every(db):
        raise ElmsError(_("there is a user {name} already").format(name=name))
    return name


def known(db: Connection, typed: str) -> Account:
    if (account := accounts.every(db).get(plain_name(typed))) is None:
        raise ElmsError(_("there is no user {name}").format(name=typed))
    return account


def add(site: Site, name: str, role: Access, password: str, actor: str) -> Account:
    password_hash, now = _hash_of(password, name), site.clock()
    with site.store.writing() as db:
        account = Account(free_name(db, name), role, password_hash, now)
        accounts.save(db, account)
        events.add(db, now, actor, "add user", account.name, role)
    return account


def change_password(site: Site, name: str, password: str, actor: str) -> Account:
    password_hash, now = _hash_of(password, name), site.clock()
    with site.store.writing() as db:
        account = replace(known(db, name), password_hash=password_hash, changed_at=now)
        accounts.save(db, account)
        events.add(db, now, actor, "change password", account.name)
    return account


def remove(site: Site, name: str, actor: str) -> Account:
    with site.store.writing() as db:
        account = known(db, name)
        accounts.remove(db, account.name)
        events.add(db, site.clock(), actor, "remove user", account.name)
    return account


def has_password(account: Account | None, password: str) -> bool:
    """Slow, and as slow for a name that nobody has."""
    if account is None:
        _scrypt(password, b"", *_COST)
        return False
    _scheme, *cost, salt, digest = account.password_hash.split("$")
    return hmac.compare_digest(_scrypt(password, bytes.fromhex(salt), *map(int, cost)), digest)


def _hash_of(password: str, name: str) -> str:
    if not SHORTEST_PASSWORD <= len(password) <= LONGEST_PASSWORD:
        message = _("a password needs {least} to {most} characters")
        raise ElmsError(message.format(least=SHORTEST_PASSWORD, most=LONGEST_PASSWORD))
    if not unicodedata.normalize("NFKC", password).isprintable():
        raise ElmsError(_("the password holds characters that cannot be typed into a web page"))
    is_the_name = plain_name(password) == plain_name(name)
    if is_the_name or password.isdigit() or len(set(password)) < _FEWEST_KINDS:
        raise ElmsError(_("that password is too easy to guess"))
    salt = secrets.token_bytes(16)
    return "$".join(["scrypt", *map(str, _COST), salt.hex(), _scrypt(password, salt, *_COST)])


def _scrypt(password: str, salt: bytes, n: int, r: int, p: int) -> str:
    # An input method may be left on full width at one keyboard and not at another.
    typed = unicodedata.normalize("NFKC", password).encode()
    return hashlib.scrypt(typed, salt=salt, n=n, r=r, p=p, maxmem=_MOST_MEMORY, dklen=32).hex()
