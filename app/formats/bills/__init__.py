"""Bills: tables of them, their periods, and the marks by which a meter is recognised."""
