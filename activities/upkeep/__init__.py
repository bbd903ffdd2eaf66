"""Keeping up what the steps stand on: the books, the calendar, the roster and the bank's receipts."""
