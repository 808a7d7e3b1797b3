"""Seeded choices for the generators of scenarios."""

import numpy as np


class Dice:
    def __init__(self, *seed):
        self.generator = np.random.default_rng(seed)

    def pick(self, *options):
        return options[self.generator.integers(len(options))]

    def between(self, low, high):
        return round(float(self.generator.uniform(low, high)), 3)

    def sometimes(self, chance, **keys):
        return keys if self.generator.random() < chance else {}

    def some(self, options, chance=0.5):
        return [one for one in options if self.generator.random() < chance]
