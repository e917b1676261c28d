"""AIJ Recommendations for Design and Construction of Partially Prestressed Concrete Structures (1986).

As Deguchi and Nakatsuka print it (their equation 2); not checked against the book. N, mm and MPa.
"""

from mcsim.arrays import Values


def flexural_moment(Tp: Values, dp: Values, Ty: Values, d: Values) -> Values:
    """M_u, with the compression d/8 below the top. Tendons (force Tp) and tension bars (Ty) must yield."""
    return 7 / 8 * Ty * d + Tp * (dp - d / 8)


def prestress_ratio(Tp: Values, dp: Values, Ty: Values, d: Values) -> Values:
    """lambda_p, the tendons' share of M_u."""
    return Tp * (dp - d / 8) / flexural_moment(Tp, dp, Ty, d)
