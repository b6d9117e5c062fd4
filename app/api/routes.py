"""All of the API, under one prefix."""

from fastapi import APIRouter

from app.api import (
    accounts,
    datasets,
    operations,
    problems,
    programme,
    public,
    registry,
    results,
    rounds,
    submissions,
)

PREFIX = "/api/v1"

router = APIRouter(prefix=PREFIX, responses=problems.documented())
for module in (submissions, rounds, programme, results, registry, datasets, accounts, operations, public):
    router.include_router(module.router)
