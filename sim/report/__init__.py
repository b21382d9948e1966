"""Figures, HTML pages and terminal tables."""

# The module whose `build(folder)` draws each kind of folder's report.
PAGES = {
    "compare": "sim.report.compare.page",
    "run": "sim.report.compare.page",
    "solve": "sim.report.solve",
    "whatif": "sim.report.whatif.page",
    "frontier": "sim.report.frontier",
    "robust": "sim.report.robust",
    "trial": "sim.report.trial",
    "paper": "sim.report.paper.page",
    "sweep": "sim.report.sweep.page",
    "calibrate": "sim.report.shop.calibrate",
    "recommend": "sim.report.shop.recommend",
    "today": "sim.report.shop.recommend",
    "review": "sim.report.shop.review",
    "forecast": "sim.report.shop.forecast",
    "replay": "sim.report.shop.replay",
}
