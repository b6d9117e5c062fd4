"""What the product does, one module per job. The API, the pages and the commands all call these."""
