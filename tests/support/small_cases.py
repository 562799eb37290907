"""Cases of the benchmark at sizes for a test. A measurement's process imports them from here."""

from covlab.pipelines.benchmark import cases, measure

cases.CASES["likelihood_60"] = cases._likelihood_point(60)


def time_peer(*arguments):
    return measure.time_peer(*arguments)
