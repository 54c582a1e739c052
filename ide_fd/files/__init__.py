"""Model files and claim files."""
