"""What the CFTC is told beyond the notice of default: what sets a report off, and what people do about one."""
