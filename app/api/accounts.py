"""Vendors and their people, administrators, reviewers, and the tokens of all."""

from typing import Annotated

from fastapi import Body
from pydantic import BaseModel, Field

from app.api.access import Administrator, AnyAccount, Ctx, guarded_router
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
    account_id: str = Field(
        description="Whose token it is. It differs from `id` for one of a vendor's people."
    )
    account_name: str


class TokenRequest(Input):
    label: Name | None = None
    rotate: bool = Field(False, description="Revoke the account's other tokens at the same moment.")


@router.get("/me")
def who_am_i(actor: AnyAccount) -> Me:
    """For one of a vendor's people, `id` and `name` are the vendor's."""
    own = actor.account
    return Me(id=actor.id, name=actor.name, role=actor.role, account_id=own.id, account_name=own.name)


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


@router.post("/vendors/{vendor_id}/people", status_code=201)
def add_person(vendor_id: str, request: AccountRequest, ctx: Ctx, actor: Administrator) -> AccountView:
    """Someone who acts for the vendor with a password and tokens of their own. Invite the account next."""
    return people.add_person(ctx, actor, vendor_id, request)


@router.get("/vendors/{vendor_id}/people")
def list_people(vendor_id: str, ctx: Ctx, _: Administrator) -> list[AccountView]:
    """Those who were removed are `disabled`."""
    return people.of_vendor(ctx, vendor_id)


@router.delete("/vendors/{vendor_id}/people/{person_id}", status_code=204)
def remove_person(vendor_id: str, person_id: str, ctx: Ctx, actor: Administrator) -> None:
    """The person's password, tokens and sessions end for good. What they submitted stays the vendor's."""
    people.remove_person(ctx, actor, vendor_id, person_id)


@router.post("/reviewers", status_code=201)
def add_reviewer(request: AccountRequest, ctx: Ctx, actor: Administrator) -> AccountView:
    """One who reads rounds, results and the audit log, without readings or names. Invite the account next."""
    return people.add_staff(ctx, actor, "reviewer", request)


@router.get("/reviewers")
def list_reviewers(ctx: Ctx, _: Administrator) -> list[AccountView]:
    return people.listed(ctx, "reviewer")


@router.post("/administrators", status_code=201)
def add_administrator(request: AccountRequest, ctx: Ctx, actor: Administrator) -> AccountView:
    """Invite the new account next, so that it can set a password."""
    return people.add_staff(ctx, actor, "administrator", request)


@router.get("/administrators")
def list_administrators(ctx: Ctx, _: Administrator) -> list[AccountView]:
    return people.listed(ctx, "administrator")


@router.patch("/accounts/{account_id}")
def change_account(account_id: str, request: AccountChange, ctx: Ctx, actor: Administrator) -> AccountView:
    """Change an account's e-mail address, or disable it."""
    return people.change(ctx, actor, account_id, request)


@router.post("/accounts/{account_id}/invitations", status_code=201)
def invite(account_id: str, ctx: Ctx, actor: Administrator) -> Invitation:
    """A link that works once. It is also mailed, if the account has an address and mail is set up."""
    return people.invite(ctx, actor, account_id)


@router.get("/accounts/{account_id}/tokens")
def list_tokens(account_id: str, ctx: Ctx, actor: AnyAccount) -> list[Token]:
    """Only an administrator reaches another account than its own."""
    return credentials.tokens(ctx, actor, account_id)


@router.post("/accounts/{account_id}/tokens", status_code=201)
def new_token(
    account_id: str,
    ctx: Ctx,
    actor: AnyAccount,
    request: Annotated[TokenRequest, Body(default_factory=TokenRequest)],
) -> NewToken:
    return credentials.new_token(ctx, actor, account_id, request.label or "", request.rotate)


@router.delete("/tokens/{token_id}", status_code=204)
def revoke_token(token_id: str, ctx: Ctx, actor: AnyAccount) -> None:
    credentials.revoke_token(ctx, actor, token_id)
