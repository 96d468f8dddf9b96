"""The earlier paths of modules that have moved, and the earlier names of what they hold.

Users' pickles, saved report notebooks and copies of the book name these paths. Importing one gives
the module that now holds its code.
"""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

#: From an earlier path to the present one, both without the leading ``volpomp.``.
MOVED = {
    "analysis.catalogue": "models.guide",
    "analysis.outlook": "analysis.report_data",
    "bayes.belief": "bayes.prior",
    "bayes.outlook": "bayes.predictive",
    "bayes.surveying": "bayes.normalisation",
    "fitting.cautions": "mle.cautions",
    "fitting.comparison": "mle.comparison",
    "fitting.diagnosis": "risk.diagnosis",
    "fitting.display": "mle.display",
    "fitting.drift": "mle.drift",
    "fitting.estimate": "mle.estimate",
    "fitting.fitter": "mle.fitter",
    "fitting.inputs": "mle.inputs",
    "fitting.outlooks": "evaluation.out_of_sample",
    "fitting.paths": "mle.volatility",
    "fitting.refits": "evaluation.refits",
    "fitting.result": "mle.result",
    "fitting.rolling": "evaluation.rolling",
    "fitting.searching": "mle.searching",
    "fitting.stages": "mle.multistart",
    "fitting.storage": "loading",
    "fitting.track_record": "evaluation.track_record",
    "fitting.units": "mle.units",
    "fitting.updates": "mle.updates",
    "garch.climbing": "garch.maximise",
    "garch.futures": "garch.forecasting",
    "inference.auxiliary": "filters.auxiliary",
    "inference.averaging": "core.averaging",
    "inference.backtesting": "risk.backtesting",
    "inference.bands": "risk.bands",
    "inference.curvature": "information.curvature",
    "inference.data": "core.observations",
    "inference.diagnostics": "bayes.diagnostics",
    "inference.distributions": "risk.distributions",
    "inference.extremes": "risk.extremes",
    "inference.forecast_table": "risk.forecast_table",
    "inference.forecasting": "risk.forecasting",
    "inference.gaps": "core.checks.gaps",
    "inference.grid": "grid.filter",
    "inference.grid_fit": "grid.fit",
    "inference.information": "information.standard_errors",
    "inference.inputs": "core.arguments",
    "inference.iterated": "core.if2",
    "inference.labels": "core.checks.labels",
    "inference.lattice.chain": "grid.chain",
    "inference.lattice.climb": "grid.maximise",
    "inference.lattice.evaluators": "grid.evaluators",
    "inference.lattice.kernels": "grid.kernels",
    "inference.lattice.likelihood": "grid.likelihood",
    "inference.lattice.prediction": "grid.prediction",
    "inference.lattice.setup": "grid.setup",
    "inference.lattice.steps": "grid.steps",
    "inference.lattice.summit": "grid.identifiability",
    "inference.lattice.sweep": "grid.sweep",
    "inference.measurement": "risk.measurement",
    "inference.online": "filters.liu_west",
    "inference.pair.chain": "bayes.pair.chain",
    "inference.pair.factor": "bayes.pair.factor",
    "inference.pair.filters": "bayes.pair.filters",
    "inference.pair.proposals": "bayes.pair.proposals",
    "inference.pair.target": "bayes.pair.target",
    "inference.particle": "core.pfilter",
    "inference.precision": "core.checks.precision",
    "inference.prediction": "risk.prediction",
    "inference.predictive": "risk.predictive",
    "inference.priors": "filters.priors",
    "inference.probing": "core.checks.probing",
    "inference.profile": "mle.mcap",
    "inference.results": "core.results",
    "inference.returns": "core.checks.returns",
    "inference.risk": "risk.figures",
    "inference.scales": "core.checks.scales",
    "inference.simulation": "core.simulate",
    "inference.smoothing": "filters.smoothing",
    "inference.stages": "core.filter_loop",
    "inference.successors": "risk.successors",
    "inference.surveys": "information.response_surface",
    "inference.swarm": "core.particles",
    "kernels.doubles": "compiler.doubles",
    "kernels.draws": "compiler.draws",
    "kernels.jit": "compiler.jit",
    "kernels.lanes": "compiler.lanes",
    "kernels.logic": "compiler.logic",
    "kernels.maths": "compiler.maths",
    "kernels.native": "compiler.native",
    "kernels.normals": "compiler.normals",
    "kernels.resampling": "compiler.resampling",
    "models.arrays": "compiler.arrays",
    "models.compiler": "compiler.codegen",
    "models.interface": "core.model",
    "models.outside": "compiler.outside",
    "models.purity": "compiler.purity",
    "models.refusals": "compiler.refusals",
    "models.support": "compiler.support",
    "models.trace": "compiler.trace",
    "models.values": "compiler.values",
    "runs.pair": "bayes.pair.posterior",
    "runs.profiles": "mle.profiles",
    "runs.reach": "runs.dependencies",
}
#: From the earlier name of a class to its present one, for each present module.
#: Cache keys use the earlier name, so that saved results are still found.
RENAMED = {
    "analysis.report_data": {"Outlook": "ReportData"},
    "bayes.prior": {"Belief": "JointPrior"},
    "bayes.target": {"Likelihood": "LikelihoodEstimator"},
    "mle.estimate": {"Estimate": "BestFit"},
}
#: The packages that no longer exist, and that only held such modules.
EMPTIED = ("fitting", "inference", "inference.lattice", "inference.pair", "kernels")


def cache_name(value: type) -> str:
    """The name by which a class enters a cache key: the first one that it had."""
    renamed = RENAMED.get(value.__module__.removeprefix("volpomp."), {})
    return next((old for old, new in renamed.items() if new == value.__name__), value.__name__)


class EarlierPaths(MetaPathFinder, Loader):
    """Python's import system asks this about every module, and it answers for the earlier paths."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, rest = name.partition(".")
        if package != "volpomp" or not (rest in MOVED or rest in EMPTIED):
            return None
        return ModuleSpec(name, self, is_package=rest in EMPTIED)

    def exec_module(self, module: ModuleType) -> None:
        name = module.__name__
        if present := MOVED.get(name.removeprefix("volpomp.")):
            sys.modules[name] = found = import_module(f"volpomp.{present}")
            for old, new in RENAMED.get(present, {}).items():
                setattr(found, old, getattr(found, new))
            return

        def submodule(part: str) -> ModuleType:
            if self.find_spec(f"{name}.{part}") is None:
                raise AttributeError(f"module {name!r} has no attribute {part!r}")
            return import_module(f"{name}.{part}")

        vars(module)["__getattr__"] = submodule
