"""Writing a video again with new samples in one of its sound tracks."""
