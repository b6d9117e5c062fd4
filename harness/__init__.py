"""Real parts for the tests and the benchmarks: servers, installations and a client. Not shipped."""
