"""The books, the ledger and the journal, and the files that they come from."""
