"""The process that reads quick reports from a broker, and sends the onward triggers."""
