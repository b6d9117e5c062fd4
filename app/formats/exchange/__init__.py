"""Parts of what passes between the service and a vendor, for `packages.py` and `submissions.py`."""
