"""The ways in: a password, an invitation, the identity provider, and the second factor after each."""
