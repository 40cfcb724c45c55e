"""Written warnings to the words that a forecaster would say."""

import cn2an


def spoken(text: str) -> str:
    return str(cn2an.transform(text, "an2cn"))
