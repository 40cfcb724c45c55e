"""The messages of China's earthquake emergency trigger system.

As described by Liu Shengguo and others in 西北地震学报, 2010, no. 2, from page 196.
"""

from elms.integrations.quick_reports.formats.reading import BadReport, is_report, read, read_line

__all__ = ["BadReport", "is_report", "read", "read_line"]
