"""A new law of laws in one file: a unit that works until the last of its components has failed."""

from functools import reduce

from lifezoo.models.parts.law import Combination


class Parallel(Combination):
    def log_sf(self, t, args, xp):
        return xp.log1mexp(self.log_cdf(t, args, xp))

    def log_cdf(self, t, args, xp):
        return sum(law.log_cdf(t, own, xp) for law, own in self.each(args))

    def log_pdf(self, t, args, xp):
        rates = (law.log_pdf(t, own, xp) - law.log_cdf(t, own, xp) for law, own in self.each(args))
        return reduce(xp.logaddexp, rates) + self.log_cdf(t, args, xp)
