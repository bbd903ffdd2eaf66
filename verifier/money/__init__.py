"""The money, worked out again from the readings in docs/plan.md. `replay.py` has the order of the checks."""
