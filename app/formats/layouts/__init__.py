"""Which column of a table holds what: the named layouts first, and then the general reader."""
