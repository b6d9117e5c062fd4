"""From rows to buildings: channels, clocks, the grid, weather and metadata."""
