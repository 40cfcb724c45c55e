"""Turns alerts and devices into playlists. It alone says what is in force."""
