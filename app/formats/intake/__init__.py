"""From tables to buildings: column roles, clocks, the grid, weather and metadata."""
