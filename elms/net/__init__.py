"""The one way to reach the network: TLS, HTTP, and the waits between attempts."""
