"""The earlier home of `elms.timetable`."""

from elms.timetable import HORIZON, SETBACK, arbitrate, period_of, wish_of

__all__ = ["HORIZON", "SETBACK", "arbitrate", "period_of", "wish_of"]
