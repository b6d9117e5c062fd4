"""The pages: the administrator's dashboard, the vendor portal and the API reference."""
