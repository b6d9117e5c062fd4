"""Signatures and digests: what lets an outsider check a result."""
