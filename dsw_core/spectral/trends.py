"""A trend's basis from a mask alone."""

from dsw_core.base.arrays import Array, Mask
from dsw_core.models.trend import Trend, TrendBasis, TrendLike, remove_trend

__all__ = ["remove_trend", "trend_basis"]


def trend_basis(observed: Mask, trend: TrendLike) -> list[Array]:
    return TrendBasis(Trend.of(trend), observed).vectors()
