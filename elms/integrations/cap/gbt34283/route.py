"""The jobs of this route: our files are made in one way, and travel by folder or by library."""

from functools import partial

from elms.config.feeds import Gbt34283Settings
from elms.integrations.cap.gbt34283.arrivals import Arrivals
from elms.integrations.cap.gbt34283.disk import FolderThread
from elms.integrations.cap.gbt34283.folder import Inbox, fill_outbox
from elms.integrations.cap.gbt34283.report_files import ROUTE, ReportFiles
from elms.integrations.cap.gbt34283.session import converse
from elms.integrations.cap.intake import refusals_of
from elms.integrations.cap.job import Job
from elms.site import Site


def jobs_of(site: Site, settings: Gbt34283Settings) -> dict[str, Job]:
    papers, folder = ReportFiles(site, settings), settings.folder
    jobs: dict[str, Job] = {"gbt34283-reports": papers.run}
    jobs["gbt34283-refusals"] = refusals_of(site, ROUTE).run
    if settings.library:
        disk = FolderThread(folder)
        arrivals = Arrivals(site, papers, disk)
        return jobs | {
            "gbt34283-library": partial(converse, site, settings, papers, disk, arrivals)
        }
    return jobs | {
        "gbt34283-inbox": Inbox(site, settings, papers).run,
        "gbt34283-outbox": partial(
            fill_outbox, site, settings.code, FolderThread(folder / "outbox")
        ),
    }
