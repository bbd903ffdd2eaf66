"""A product's terms, its venue's rules, and what its expiry does to the book."""
