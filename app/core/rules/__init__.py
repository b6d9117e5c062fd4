"""A round's rules, and the choice of buildings that follows from them."""
