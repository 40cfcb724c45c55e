"""The other ends of a gateway, for a bench without TMP or hardware."""
