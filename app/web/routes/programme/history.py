"""A vendor's results over time."""

from fastapi import APIRouter

router = APIRouter()
