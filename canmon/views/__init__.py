"""What people and programs read. Each view is a function of a snapshot, or of one frame."""
