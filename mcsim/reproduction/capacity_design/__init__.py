"""Deguchi and Nakatsuka on capacity design of PC frames, and the frame analysis that they leave open."""

from mcsim.reproduction.capacity_design import frames, members
from mcsim.reproduction.paper import Paper


def reproduce(paper: Paper) -> None:
    """Tables 1, 3 and 5, Figures 1, 2, 4 and 5, equation 17, and frames of 3, 6 and 12 storeys."""
    members.prestress_ratios(paper)
    members.safety_factors(paper)
    frames.equation_17(paper)
    frames.whole_frames(paper)
