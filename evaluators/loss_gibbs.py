"""The path by which the manual names the Gibbs sampler."""

from flexdesign.evaluators.loss.gibbs import gibbs_sample

__all__ = ["gibbs_sample"]
