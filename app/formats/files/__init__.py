"""From uploaded bytes to tables: archives, encodings, separators, workbooks and Parquet."""
