"""The pages for logging in and out."""

import secrets

from starlette.responses import Response

from elms.console.auth import LOCK_MINUTES, NotLoggedIn
from elms.console.request import PageError, PageRequest, go_to


async def show(visit: PageRequest) -> Response:
    why = visit.query.get("why", "")
    return await _form(visit, why if why in ("idle", "ended") else "")


async def submit(visit: PageRequest) -> Response:
    try:
        await visit.read_form(visit.cookie("login"))
    except PageError as refusal:
        return await _form(visit, "again", refusal.status)
    name, password = visit.form.get("name", ""), visit.form.get("password", "")
    client = visit.request.client
    try:
        session = await visit.office.door.log_in(name, password, client.host if client else "")
    except NotLoggedIn as why:
        return await _form(visit, str(why), 429 if str(why) == "locked" else 403)
    response = go_to("/")
    visit.set_cookie(response, "session", session.token)
    return response


async def log_out(visit: PageRequest) -> Response:
    await visit.office.door.log_out(visit.session)
    response = go_to("/login")
    visit.set_cookie(response, "session", "", 0)
    return response


async def _form(visit: PageRequest, why: str, status: int = 200) -> Response:
    """Its token is a cookie too, so that another site cannot log a browser in as its own user."""
    csrf = visit.cookie("login")
    if not (csrf.isascii() and csrf.isalnum()):
        csrf = secrets.token_hex()
    response = visit.page(
        "login",
        status,
        why=why if await visit.office.door.accounts() else "no_users",
        csrf=csrf,
        name=visit.form.get("name", ""),
        minutes=LOCK_MINUTES,
    )
    visit.set_cookie(response, "login", csrf)
    return response
