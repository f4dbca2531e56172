"""The report: one page that needs no other file and no network."""

import matplotlib as mpl

from jaxwwtp.report import digest, plots
from jaxwwtp.report.drawing import flow_sheet
from jaxwwtp.report.html import embedded, render
from jaxwwtp.report.series import run_charts
from jaxwwtp.study.running.runner import Run
from jaxwwtp.study.scenarios.scenario_file import scenario_text


def report_html(run: Run) -> str:
    summary = run.summary
    with mpl.rc_context({"font.size": 9}):
        figures = {"cost": embedded(plots.cost_figure(summary, run.result.plant))}
        if "MET" in summary["indices"]:
            figures["energy"] = embedded(plots.energy_figure(summary))
        if "footprint" in summary:
            figures["footprint"] = embedded(plots.footprint_figure(summary))
    return render(
        "report.html",
        title=digest.title(summary),
        caveats=digest.caveats(summary),
        columns=[digest.controller_label(summary), digest.BASELINE],
        indices=[*digest.index_rows(summary), *digest.sludge_rows(summary)],
        limits=digest.limit_rows(summary),
        figures=figures,
        charts=run_charts(run),
        sheet=flow_sheet(run.result.plant),
        summary=summary,
        scenario=scenario_text(run.scenario),
    )
