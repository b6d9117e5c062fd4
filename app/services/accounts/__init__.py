"""Who may do what: people, their tokens and sessions, and the mail that they get."""
