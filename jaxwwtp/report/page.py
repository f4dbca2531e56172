"""The report: one page that needs no other file and no network."""

import base64
import io

import jinja2
import matplotlib as mpl
from matplotlib.figure import Figure

from jaxwwtp.report import digest, plots
from jaxwwtp.report.tables import Columns, actions_table, trajectory_table
from jaxwwtp.study.runner import Run
from jaxwwtp.study.scenario_file import scenario_text


def report_html(run: Run, trajectory: Columns, actions: Columns) -> str:
    summary, costs = run.summary, run.result.plant.costs
    with mpl.rc_context({"font.size": 9}):
        figures = {
            "effluent": _embedded(plots.effluent_figure(summary, trajectory, trajectory_table(run.baseline))),
            "handles": _embedded(plots.handles_figure(summary, actions, actions_table(run.baseline))),
            "cost": _embedded(
                plots.cost_figure(summary, float(costs.sludge_weight), float(costs.carbon_weight))
            ),
        }
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("jaxwwtp.report", "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    return templates.get_template("report.html").render(
        title=digest.title(summary),
        caveats=digest.caveats(summary),
        columns=[digest.controller_label(summary), digest.BASELINE],
        indices=digest.index_rows(summary),
        limits=digest.limit_rows(summary),
        figures=figures,
        summary=summary,
        scenario=scenario_text(run.scenario),
    )


def _embedded(figure: Figure) -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=130, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
