"""Testing again: copies of rounds, templates, requests and each vendor's history."""

from app.api.access import guarded_router

router = guarded_router("Programme")
