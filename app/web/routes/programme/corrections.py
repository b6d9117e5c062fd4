"""Voiding and archiving a round, removing a vendor from it, and abandoning a job."""

from fastapi import APIRouter

router = APIRouter()
