"""The commands of `dmp`, one module for each group."""
