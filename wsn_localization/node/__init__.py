"""One sensor: a plain object that is handed messages and the time, and says what to send."""
