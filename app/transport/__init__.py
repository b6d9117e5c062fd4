"""What the API and the pages share of HTTP: uploads, downloads, headers and request logs."""
