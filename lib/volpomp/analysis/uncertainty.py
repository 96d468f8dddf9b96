"""What ``--bayes`` adds to a study: the posterior of the chosen model, under its default priors."""

from typing import Any

from volpomp.analysis.cautions import Caution
from volpomp.analysis.study import Study
from volpomp.analysis.summary import jsonable
from volpomp.bayes.result import Posterior
from volpomp.bayes.sampling import posterior
from volpomp.doubts import collected


def sample(study: Study) -> tuple[Posterior, list[Caution]]:
    """Return the posterior, and those doubts about it that the study has not raised."""
    with collected():
        found = posterior(study.choice, study.returns, run=study.run)
    raised = {caution.text for caution in study.cautions}
    return found, [Caution("posterior", text) for text in found.warnings if text not in raised]


def with_posterior(data: dict[str, Any], found: Posterior, doubts: list[Caution]) -> dict[str, Any]:
    """Extend what ``volpomp fit --json`` prints; its other keys still describe the maximum."""
    figures = ("method", "particles", "log_evidence", "log_evidence_se", "pareto_k", "converged")
    section = {name: getattr(found, name) for name in figures}
    section["params"] = found.to_frame().to_dict("index")
    listed = [*data["warnings"], *(caution._asdict() for caution in doubts)]
    return data | {"warnings": listed, "posterior": jsonable(section)}
