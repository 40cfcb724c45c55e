"""A seeded simulator of a county on a storm night, and a judge of the gateway's four promises."""
