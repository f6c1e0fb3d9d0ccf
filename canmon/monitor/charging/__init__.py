"""Following charging sessions by a profile's [session] rules."""
