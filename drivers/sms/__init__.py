"""Short messages through a GSM or LTE modem."""
