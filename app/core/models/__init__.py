"""The public-domain benchmarks, one file each."""
