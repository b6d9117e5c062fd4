"""Bytes to series and back: meter files, packages and submissions."""
