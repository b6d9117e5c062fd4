"""Keeping an installation running: the job runner, the sweep, health, backups and the demo."""
