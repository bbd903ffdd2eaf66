"""The clients for outside systems. `client.Outside` is the way in; importing this package loads no HTTP library."""

from activities.outside.endpoints import Endpoints

__all__ = ["Endpoints"]
