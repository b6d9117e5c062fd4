"""A round from its draft to its close, and the ledger of what each vendor has seen."""
