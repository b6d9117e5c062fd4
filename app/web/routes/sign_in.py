"""Signing in and out, accepting an invitation, and changing one's password."""

import re

from fastapi import APIRouter, Request, Response

from app.errors import InvalidInput
from app.services.accounts import passwords, sessions
from app.web import cookies
from app.web.access import Anyone, Ctx, SignedIn
from app.web.forms import GET_AND_POST, Form, Sent
from app.web.pages import go, page

router = APIRouter()

_PATH_ON_THIS_SITE = re.compile(r"/(?!/)[A-Za-z0-9/_.~%?&=+:-]*")


@router.api_route("/sign-in", methods=GET_AND_POST)
def sign_in(request: Request, ctx: Ctx, actor: Anyone, form: Sent) -> Response:
    wanted = form.text("next") or request.query_params.get("next", "")
    onward = wanted if _PATH_ON_THIS_SITE.fullmatch(wanted) else "/"
    if form.sent:
        with form:
            secret = sessions.sign_in(ctx, form.text("name"), form.text("password"), _client(request))
            return _with_session(request, secret, onward)
    elif actor:
        return go(request, onward)
    return page(request, "sign_in.html", onward=onward)


@router.post("/sign-out")
def sign_out(request: Request, ctx: Ctx, _: SignedIn) -> Response:
    sessions.sign_out(ctx, cookies.read(request, "session"))
    return _with_session(request, "", "/sign-in", "You are signed out.")


@router.api_route("/invitations/{secret}", methods=GET_AND_POST)
def accept_invitation(secret: str, request: Request, ctx: Ctx, _: Anyone, form: Sent) -> Response:
    invitee = sessions.invited(ctx, secret)
    if form.sent:
        with form:
            session = sessions.accept_invitation(ctx, secret, _new_password(form), _client(request))
            return _with_session(request, session, "/", f"Welcome. Next time, sign in as {invitee.name}.")
    return page(request, "invitation.html", invitee=invitee)


@router.api_route("/account/password", methods=GET_AND_POST)
def change_password(request: Request, ctx: Ctx, actor: SignedIn, form: Sent) -> Response:
    if form.sent:
        form.blame = "current"
        with form:
            current, new = form.text("current"), _new_password(form)
            session = sessions.change_password(ctx, actor, current, new, _client(request))
            return _with_session(request, session, f"/accounts/{actor.id}", "Your password is changed.")
    return page(request, "password.html")


def _new_password(form: Form) -> str:
    password = form.text("password")
    if not passwords.MIN_LENGTH <= len(password) <= passwords.MAX_LENGTH:
        raise InvalidInput(f"password: Use {passwords.MIN_LENGTH} to {passwords.MAX_LENGTH:,} characters.")
    if password != form.text("again"):
        raise InvalidInput("again: The two passwords differ. Type them again.")
    return password


def _with_session(request: Request, secret: str, onward: str, notice: str = "") -> Response:
    response = go(request, onward, notice)
    cookies.write(request, response, "session", secret)
    return response


def _client(request: Request) -> str:
    return request.client.host if request.client else "unknown"
