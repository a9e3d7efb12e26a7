"""Coding one picture: the kernels that choose its blocks, motions and residuals."""
