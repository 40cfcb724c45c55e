"""The table of integrations."""
