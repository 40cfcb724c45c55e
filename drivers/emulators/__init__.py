"""The other end of each wire. Emulators share no framing code with the drivers they test."""
