"""Every default and every pair of defaults, under price shocks (§3.1)."""
