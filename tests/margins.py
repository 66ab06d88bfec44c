"""Margins for assertions on random draws, which must hold for almost any seed."""

from scipy import stats

# The chance that one test of significance fails right code. The suite makes about fifty such tests.
FALSE_ALARM = 1e-5


def follows(draws, cdf):
    """Whether independent draws fit a law. For n draws this finds a gap of 2.5 / sqrt(n) in the cdf."""
    return stats.kstest(draws, cdf).pvalue > FALSE_ALARM
