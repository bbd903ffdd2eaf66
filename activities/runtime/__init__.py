"""What runs a step: one transaction, its consequences, and the news for the workflows."""
