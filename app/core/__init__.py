"""Pure numerics on arrays. Nothing here knows of a database, a request or a queue."""
