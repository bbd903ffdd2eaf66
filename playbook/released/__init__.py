"""What keeps the records and the functions of 0.1.0 working. No rule of the plan lives here."""
