"""Released names that now live in another module, by the present name of their old one."""

RELOCATED = {
    "link.contexts": {"owner_of": "net.keyfiles"},
    "playout.pacing": {"back_off": "net.backoff:doubling"},
}
