"""Arrays and files, which a restoration reads and patches in the same way."""
