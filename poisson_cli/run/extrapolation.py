from enum import Enum


class Estimate:
    pass


class Regularity(Enum):
    SERIES = 1


def extrapolate():
    pass
