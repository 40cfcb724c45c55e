"""QX/T 625-2021, the protocol between the terminal management platform (TMP) and us."""
