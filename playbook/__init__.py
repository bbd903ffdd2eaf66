"""The rules of the plan, as functions without I/O and frozen models."""

from playbook import moved

moved.keep_importable()
