"""Joint updates of many continuous nodes, through a sparse Gaussian that is exact or close.

With the hyperparameters fixed, the block is written as x = mean + L^-T u, where L L' is the precision of that
Gaussian. If it is exact, u is drawn afresh. If not, u moves by Hamiltonian dynamics. Hyperparameters that mix
badly then move with u held fixed, so that the block moves with them.
"""
