"""Text to spoken words to PCM. Knows nothing of alerts or devices."""
