"""Scenarios, scripted participants and the simulated outside world."""
