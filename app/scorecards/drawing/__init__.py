"""Charts as SVG, and the colours that they share with the pages."""
