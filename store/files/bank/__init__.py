"""Bank statements in every format, read into entries that say what the file establishes and what it does not."""
