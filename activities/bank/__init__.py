"""What the bank and the clearing system report: taking it in, matching it to calls, and taking it back."""
