"""The steps of the plan, a module for each part of it. The packages hold what those steps are made of and run by."""

import playbook  # noqa: F401 (It keeps the moved names importable.)
