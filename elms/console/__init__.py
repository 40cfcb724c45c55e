"""The duty officer's web page. The server draws it, and a small script keeps it live."""
