"""Test problems of any size: random QPs with a known optimum, and obstacle, control and planning problems."""

from pdcoo.gallery._control import convection_diffusion_control, poisson_control
from pdcoo.gallery._obstacle import obstacle
from pdcoo.gallery._random import Optimum, rand, rnd
from pdcoo.gallery._two_stage import two_stage

__all__ = ["Optimum", "convection_diffusion_control", "obstacle", "poisson_control", "rand", "rnd", "two_stage"]
