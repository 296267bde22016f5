"""The read-only values that commands produce and ``connreg.load`` returns."""
