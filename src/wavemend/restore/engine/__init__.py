"""Running a method over a recording, window by window."""
