"""Means and standard errors of named columns, a block of episodes at a time, so that memory stays flat."""

import math

import numpy as np

from simselect_env.numerics.arrays import Floats


class Moments:
    """Running means and cross-products of deviations (Chan, Golub and LeVeque)."""

    def __init__(self) -> None:
        self.count = 0
        self._names: list[str] = []
        self._mean, self._products = np.zeros(1), np.zeros((1, 1))
        self._least, self._most = np.full(1, math.inf), np.full(1, -math.inf)

    def __contains__(self, name: str) -> bool:
        return name in self._names

    def add(self, columns: dict[str, Floats]) -> None:
        self._names = list(columns)
        block = np.column_stack(list(columns.values()))
        centre = block[0] + (block - block[0]).mean(axis=0)  # a constant column stays exact
        share, shift = len(block) / (self.count + len(block)), centre - self._mean
        deviations = block - centre
        self._products = self._products + deviations.T @ deviations + np.outer(shift, shift) * self.count * share
        self._least, self._most = np.minimum(self._least, block.min(axis=0)), np.maximum(self._most, block.max(axis=0))
        self._mean = self._mean + shift * share
        self.count += len(block)

    def mean(self, name: str) -> float:
        return float(self._mean[self._names.index(name)])

    def least(self, name: str) -> float:
        return float(self._least[self._names.index(name)])

    def most(self, name: str) -> float:
        return float(self._most[self._names.index(name)])

    def covariance(self, first: str, second: str) -> float:
        return float(self._products[self._names.index(first), self._names.index(second)]) / (self.count - 1)

    def standard_error(self, name: str) -> float:
        return math.sqrt(self.covariance(name, name) / self.count)

    def effective_count(self, name: str) -> float:
        """Kish's effective sample size (Σx)² / Σx²: how many episodes carry the mean of an x ≥ 0, if any do."""
        squared_mean = self.mean(name) ** 2
        mean_square = squared_mean + self.covariance(name, name) * (self.count - 1) / self.count
        return self.count * squared_mean / mean_square if squared_mean else 0.0
