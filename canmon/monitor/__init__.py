"""The one engine behind `watch`, replays and `check`. It does no I/O and reads no clock: time is passed in."""
