"""The web console: pages rendered on the server, and a JSON API, over the same code as the command line."""
