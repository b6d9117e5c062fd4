"""From one meter's rows to its use: channels, numbered intervals, registers and sums."""
