"""The process that decides who is texted what, and works the modem."""
