"""The process that speaks with TMP: it logs in, answers requests and sends the reports."""
