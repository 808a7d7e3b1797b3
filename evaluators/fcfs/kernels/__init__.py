"""Kernels for first come first served with longest-idle routing.

They evaluate the product form of Adan and Weiss (2014) in terms of workloads. Let y_j be the time until pool j could
start a new customer or, if it has idle servers, minus the longest of their idle times. An arrival goes to the pool
with the least y among its own, and waits max(y, 0). In the steady state y has a density proportional to

    exp(Σ_i λ_i min_{j∈S(i)} y_j) · Π_j f_j(y_j),    f_j(y) = ν_j exp(−ν_j y) above 0, ν_j (1 − μ_j y)^(n_j − 1) below,

for n_j servers of rate μ_j and capacity ν_j = n_j μ_j. Integrating over the pools in order of y gives recurrences
over the sets S of pools that lie above some level, however many servers they hold. A set is a bit mask. With
g(S) = ν(S) − λ(classes whose pools are all in S) and c(S) = λ(all other classes):

    A(S) = Σ_{k∈S} ν_k A(S−k) / g(S)               A(∅) = 1
    B(S) = [G(S) + Σ_{k∉S} ν_k B(S+k)] / g(S)      Z = G(∅) + Σ_k ν_k B({k})
    G(S) = Σ_{k∉S} ν_k G(S+k) / c(S)               G(all) = 1      (single servers; see `_idle_weights` for pools)
    L(S) = [A(S) + Σ_{k∈S} ν_k L(S−k)] / c(S)

A(S) G(S) / Z is the chance that the pools in S are full and no others.
"""
