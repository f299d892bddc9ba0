"""The paper, as functions: the boundary, the diffusion, one stage, development, information and the indices."""
