"""Results as data frames, plots and a notebook's output. Their methods come here through `_core.showing`."""

from jaxwwtp.report.views import frames as frames
from jaxwwtp.report.views.notebook import as_html as as_html
from jaxwwtp.report.views.plotting import plot_result as plot_result
