"""What was changed in a recording, or found in it, as JSON and as a page."""
