"""What is known of a channel, a device and its messages. Nothing here judges."""
