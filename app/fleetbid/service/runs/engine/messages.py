"""What a worker and its child process say to each other, besides progress as a number."""

from dataclasses import dataclass, field

from fleetbid.service.problems import Problem, problem


@dataclass(frozen=True)
class Ending:
    """A result or an error, as JSON."""

    result: str | None = None
    warnings: list[str] = field(default_factory=list)
    error: str | None = None

    @classmethod
    def failure(cls, problem: Problem) -> "Ending":
        return cls(error=problem.model_dump_json())

    @classmethod
    def breakdown(cls, run_id: str) -> "Ending":
        detail = f"fleetbid broke down on this run. Its log has the cause, under {run_id}."
        return cls.failure(problem(500, detail))


class Interrupted:
    """The attempt ended with no verdict on the run, so another may follow."""
