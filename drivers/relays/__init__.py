"""Relay boards, which switch amplifiers and zones."""
