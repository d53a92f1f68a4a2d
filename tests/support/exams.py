"""An exam in progress on a tests.support.web.Exchange."""

from contextlib import contextmanager

from limitdown.training.part import training_of
from limitdown.training.plan import load_plan
from tests.support.drills import SHORT_DRILL


def exam_plan(folder):
    """Stocks are shut, the index is at 24587.13, and a question opens at 8:21."""
    path = folder / "exam.toml"
    path.write_text(SHORT_DRILL.replace("DJIA = 24580", "DJIA = 24587.13"), encoding="utf-8")
    return load_plan(path, seed=1, exam=True)


@contextmanager
def exam(exchange, folder):
    """Past its briefing, with the clock stopped. Gives the one trainee, who is long 2."""
    training = training_of(exchange.server)
    exchange.call(training.start, exam_plan(folder))
    exchange.call(training.live.run.proceed)
    try:
        yield training.classroom.trainees["TRAINEE"]
    finally:
        exchange.call(training.stop)
