"""Requests for a test, the templates from which they are granted, and open practice rounds."""

from fastapi import APIRouter

router = APIRouter()
