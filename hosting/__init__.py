"""Settings, and the connection to Temporal, embedded or not."""
