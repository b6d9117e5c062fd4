"""Vendors and their people, administrators and reviewers, with their invitations and tokens."""

from typing import Any, Literal

from fastapi import APIRouter, Request, Response

from app.core.validation import parse
from app.errors import NotFound
from app.runtime.context import Actor, Context, Role
from app.runtime.field_types import Input, Name
from app.services.accounts import credentials, people
from app.services.accounts.people import AccountChange, AccountRequest, AccountView
from app.services.rounds import ledger, round_views
from app.web.access import Administrator, AnyAccount, Ctx
from app.web.forms import GET_AND_POST, Form, Sent
from app.web.pages import Question, ask, go, page
from app.web.tables import table

router = APIRouter()


class TokenLabel(Input):
    label: Name = ""


@router.api_route("/vendors", methods=GET_AND_POST)
def list_vendors(request: Request, ctx: Ctx, actor: Administrator, form: Sent) -> Response:
    if form.sent:
        form.blame = "name"
        with form:
            made = people.add_vendor(ctx, actor, form.take(AccountRequest))
            invitation = people.invite(ctx, actor, made.id)
            return _account_page(request, ctx, actor, made.id, invitation=invitation, token=made.token)
    return _list_page(request, ctx, "vendor")


@router.api_route("/administrators", methods=GET_AND_POST)
def list_administrators(request: Request, ctx: Ctx, actor: Administrator, form: Sent) -> Response:
    return _staff_page(request, ctx, actor, form, "administrator")


@router.api_route("/reviewers", methods=GET_AND_POST)
def list_reviewers(request: Request, ctx: Ctx, actor: Administrator, form: Sent) -> Response:
    return _staff_page(request, ctx, actor, form, "reviewer")


@router.post("/accounts/{account_id}/people")
def add_person(account_id: str, request: Request, ctx: Ctx, actor: Administrator, form: Sent) -> Response:
    form.blame = "name"
    with form:
        made = people.add_person(ctx, actor, account_id, form.take(AccountRequest))
        return _account_page(request, ctx, actor, made.id, invitation=people.invite(ctx, actor, made.id))
    return _account_page(request, ctx, actor, account_id)


@router.api_route("/accounts/{account_id}/remove", methods=GET_AND_POST)
def remove_person(account_id: str, request: Request, ctx: Ctx, actor: Administrator, form: Sent) -> Response:
    person = people.get(ctx, account_id)
    if (vendor_id := person.vendor_id) is None:
        raise NotFound("There is no such person.")
    question = Question(
        f"Remove {person.name} from {people.get(ctx, vendor_id).name}?",
        [
            "Their password, tokens and sessions end for good, and they get no more e-mail.",
            "What they submitted stays the vendor's, and the audit log keeps their name.",
            "If they also knew the vendor's own password or one of its tokens, replace that too.",
        ],
        "Remove the person",
        back=f"/accounts/{vendor_id}",
        done="The person is removed.",
        destructive=True,
    )
    return ask(request, form, question, lambda: people.remove_person(ctx, actor, vendor_id, account_id))


@router.get("/accounts/{account_id}")
def show_account(account_id: str, request: Request, ctx: Ctx, actor: AnyAccount) -> Response:
    return _account_page(request, ctx, actor, account_id)


@router.post("/accounts/{account_id}/invitations")
def invite(account_id: str, request: Request, ctx: Ctx, actor: Administrator) -> Response:
    return _account_page(request, ctx, actor, account_id, invitation=people.invite(ctx, actor, account_id))


@router.post("/accounts/{account_id}/email")
def change_email(account_id: str, request: Request, ctx: Ctx, actor: Administrator, form: Sent) -> Response:
    with form:
        people.change(
            ctx, actor, account_id, parse(AccountChange, {"email": form.text("email").strip() or None})
        )
        return go(request, f"/accounts/{account_id}", "The address is saved.")
    return _account_page(request, ctx, actor, account_id)


@router.api_route("/accounts/{account_id}/disable", methods=GET_AND_POST)
def disable(account_id: str, request: Request, ctx: Ctx, actor: Administrator, form: Sent) -> Response:
    question = Question(
        f"Disable {people.get(ctx, account_id).name}?",
        ["Its password, tokens and invitations stop working. Its records stay, and you can enable it again."],
        "Disable the account",
        back=f"/accounts/{account_id}",
        done="The account is disabled.",
        destructive=True,
    )
    change = AccountChange(disabled=True)
    return ask(request, form, question, lambda: people.change(ctx, actor, account_id, change))


@router.post("/accounts/{account_id}/enable")
def enable(account_id: str, request: Request, ctx: Ctx, actor: Administrator) -> Response:
    people.change(ctx, actor, account_id, AccountChange(disabled=False))
    return go(request, f"/accounts/{account_id}", "The account is enabled.")


@router.post("/accounts/{account_id}/tokens")
def new_token(account_id: str, request: Request, ctx: Ctx, actor: AnyAccount, form: Sent) -> Response:
    token = None
    with form:
        label, rotate = form.take(TokenLabel).label, bool(form.text("rotate"))
        token = credentials.new_token(ctx, actor, account_id, label, rotate).token
        form.values = {}
    return _account_page(request, ctx, actor, account_id, token=token)


@router.api_route("/accounts/{account_id}/tokens/{token_id}/revoke", methods=GET_AND_POST)
def revoke_token(
    account_id: str, token_id: str, request: Request, ctx: Ctx, actor: AnyAccount, form: Sent
) -> Response:
    token = next(
        (token for token in credentials.tokens(ctx, actor, account_id) if token.id == token_id), None
    )
    if token is None:
        raise NotFound("There is no such token.")
    question = Question(
        f"Revoke the token {token.label or token.id}?",
        ["Programs that use it stop working at once, and whoever signed in with it is signed out."],
        "Revoke the token",
        back=f"/accounts/{account_id}",
        done="The token is revoked.",
        destructive=True,
    )
    return ask(request, form, question, lambda: credentials.revoke_token(ctx, actor, token_id))


def _staff_page(
    request: Request, ctx: Context, actor: Actor, form: Form, role: Literal["administrator", "reviewer"]
) -> Response:
    if form.sent:
        form.blame = "name"
        with form:
            made = people.add_staff(ctx, actor, role, form.take(AccountRequest))
            return _account_page(request, ctx, actor, made.id, invitation=people.invite(ctx, actor, made.id))
    return _list_page(request, ctx, role)


def _list_page(request: Request, ctx: Context, role: Role) -> Response:
    def text(account: AccountView) -> str:
        return f"{account.name} {account.email or ''}"

    columns = {"name": lambda a: a.name.casefold(), "added": lambda a: a.created_at}
    return page(
        request,
        "accounts/list.html",
        role=role,
        table=table(request, people.listed(ctx, role), text, columns),
    )


def _account_page(request: Request, ctx: Context, actor: Actor, account_id: str, **secrets: Any) -> Response:
    """`secrets` are shown this once, so the page is the answer to the POST itself."""
    # First, because it refuses anyone but an administrator another's account.
    tokens = credentials.tokens(ctx, actor, account_id)
    account = people.get(ctx, account_id)
    overseen = actor.is_administrator and account.role == "vendor" and not account.vendor_id
    return page(
        request,
        "accounts/account.html",
        account=account,
        tokens=tokens,
        vendor=people.get(ctx, account.vendor_id) if account.vendor_id else None,
        people=people.of_vendor(ctx, account_id) if overseen else None,
        token_days=ctx.settings.oidc_token_days,
        ledger=ledger.lines(ctx, account_id) if overseen else None,
        rounds=[r for r in round_views.listed(ctx) if account_id in r.vendor_ids] if overseen else None,
        **{"invitation": None, "token": None} | secrets,
    )
