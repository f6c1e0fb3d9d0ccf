"""One module for each form of text, and for the binary logs."""
