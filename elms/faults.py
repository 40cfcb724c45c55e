"""Keeps an error in the handling of one alert or device from stopping a whole process."""

import logging
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from gettext import gettext as _

from sqlalchemy.exc import DBAPIError

from elms.store import StoreError
from elms.store.unreadable import reason_of

log = logging.getLogger(__name__)

_MOST_NAMED = 5


class Faults:
    """The subjects on which one kind of work has failed. `message` is for `Site.alarm`."""

    def __init__(self) -> None:
        self._reasons: dict[str, str] = {}

    @contextmanager
    def guard(self, subject: str) -> Iterator[None]:
        """An error in the block ends only the block, and is remembered until `forget`.

        A failure of the store is no fault of the subject's, and is let through.
        """
        try:
            yield
        except (StoreError, DBAPIError):
            raise
        except Exception as error:
            if subject not in self._reasons:
                log.exception("Cannot handle %s", subject)
            self._reasons[subject] = reason_of(error)

    @contextmanager
    def attempt(self, subject: str) -> Iterator[None]:
        """As `guard`, for a block that is all the work on its subject: success forgets a fault."""
        with self.guard(subject):
            yield
            self.forget(subject)

    def forget(self, subject: str) -> None:
        self._reasons.pop(subject, None)

    def keep_only(self, subjects: Collection[str]) -> None:
        self._reasons = {name: why for name, why in self._reasons.items() if name in subjects}

    @property
    def message(self) -> str | None:
        if not self._reasons:
            return None
        named = [f"{name} ({why})" for name, why in sorted(self._reasons.items())[:_MOST_NAMED]]
        more = ["…"] if len(self._reasons) > _MOST_NAMED else []
        return _("left out after an error: {subjects}").format(subjects="; ".join(named + more))
