"""Results to figures, and figures to one page that opens offline.

`contents` lists what each study's report holds, `parts.blocks` are the kinds of thing that it can
hold, and `page` puts them in the templates. Nothing here reads more than a result's folder holds.
"""

from gridrisk.report.export import figure_files, figures
from gridrisk.report.page import render_report, render_summary
from gridrisk.report.parts.svg import Svg
from gridrisk.report.vega import prepare

__all__ = ["Svg", "figure_files", "figures", "prepare", "render_report", "render_summary"]
