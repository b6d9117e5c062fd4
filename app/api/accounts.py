"""Vendors, administrators and their tokens."""

from typing import Annotated

from fastapi import Body
from pydantic import BaseModel, Field

from app.api.access import Administrator, Ctx, SignedIn, guarded_router
from app.runtime.context import Role
from app.runtime.field_types import Input, Name
from app.services.accounts import credentials, people
from app.services.accounts.credentials import NewToken, Token
from app.services.accounts.people import AccountChange, AccountRequest, AccountView, Invitation, NewVendor
from app.services.rounds import ledger
from app.services.rounds.ledger import LedgerLine

router = guarded_router("Accounts")


class Me(BaseModel):
    id: str
    name: str
    role: Role


class TokenRequest(Input):
    label: Name | None = None
    rotate: bool = Field(False, description="Revoke the account's other tokens at the same moment.")


@router.get("/me")
def who_am_i(actor: SignedIn) -> Me:
    return Me(id=actor.id, name=actor.name, role=actor.role)


@router.post("/vendors", status_code=201)
def add_vendor(request: AccountRequest, ctx: Ctx, actor: Administrator) -> NewVendor:
    """The token is shown this once."""
    return people.add_vendor(ctx, actor, request)


@router.get("/vendors")
def list_vendors(ctx: Ctx, _: Administrator) -> list[AccountView]:
    return people.listed(ctx, "vendor")


@router.get("/vendors/{vendor_id}/ledger")
def get_ledger(vendor_id: str, ctx: Ctx, _: Administrator) -> list[LedgerLine]:
    """What the vendor has been given, and what it has had feedback on."""
    return ledger.lines(ctx, vendor_id)


@router.post("/administrators", status_code=201)
def add_administrator(request: AccountRequest, ctx: Ctx, actor: Administrator) -> AccountView:
    """Invite the new account next, so that it can set a password."""
    return people.add_administrator(ctx, actor, request)


@router.get("/administrators")
def list_administrators(ctx: Ctx, _: Administrator) -> list[AccountView]:
    return people.listed(ctx, "administrator")


@router.patch("/accounts/{account_id}")
def change_account(account_id: str, request: AccountChange, ctx: Ctx, actor: Administrator) -> AccountView:
    """Change a vendor's or an administrator's e-mail address, or disable it."""
    return people.change(ctx, actor, account_id, request)


@router.post("/accounts/{account_id}/invitations", status_code=201)
def invite(account_id: str, ctx: Ctx, actor: Administrator) -> Invitation:
    """A link that works once. It is also mailed, if the account has an address and mail is set up."""
    return people.invite(ctx, actor, account_id)


@router.get("/accounts/{account_id}/tokens")
def list_tokens(account_id: str, ctx: Ctx, actor: SignedIn) -> list[Token]:
    """A vendor reaches its own account alone."""
    return credentials.tokens(ctx, actor, account_id)


@router.post("/accounts/{account_id}/tokens", status_code=201)
def new_token(
    account_id: str,
    ctx: Ctx,
    actor: SignedIn,
    request: Annotated[TokenRequest, Body(default_factory=TokenRequest)],
) -> NewToken:
    return credentials.new_token(ctx, actor, account_id, request.label or "", request.rotate)


@router.delete("/tokens/{token_id}", status_code=204)
def revoke_token(token_id: str, ctx: Ctx, actor: SignedIn) -> None:
    credentials.revoke_token(ctx, actor, token_id)
