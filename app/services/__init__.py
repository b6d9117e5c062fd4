"""What the product does, in a folder for each subject. The API, the pages and the commands call these."""
