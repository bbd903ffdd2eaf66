"""Checks an exported journal from the file alone. It imports nothing of the product, whose rules it states anew.

Read `examination.py` first: it names each check, in the order in which they are made.
"""
