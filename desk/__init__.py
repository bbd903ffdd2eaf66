"""What people touch: the `dmp` command, the console and the reports."""
