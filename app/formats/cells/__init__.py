"""From the text of cells to headings, numbers and stamps."""
