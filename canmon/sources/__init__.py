"""Where frames come from: logs, pasted text and live buses."""
