"""When each step happens and who must agree."""
