"""The pages of the registry: those for anyone, and those on which a pass is listed or withdrawn."""
