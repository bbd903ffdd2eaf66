"""A contract's own events, as they fall inside a default: notices, expiry, delivery and forks."""
