"""The test and the audit on one machine, with no server and no database."""
