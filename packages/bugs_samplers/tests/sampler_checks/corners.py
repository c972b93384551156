"""Unusual uses of nodes, each of which needs some mask or refusal in the proofs of conjugacy."""

_WISHARTS = "for (k in 1:2) { T[k, 1:2, 1:2] ~ dwish(R[1:2, 1:2], 3) }\n"

CORNERS = {
    "vectors in columns": """for (j in 1:3) { b[1:2, j] ~ dmnorm(M[1:2], R[1:2, 1:2]) }
        z ~ dcat(A[1:3]); k ~ dcat(A[1:2]); y ~ dnorm(b[k, z] + b[1, 2], 2)""",
    "a choice of computed nodes": """a ~ dnorm(0, 1); for (k in 1:12) { m[k] <- a * X[k] }
        z ~ dcat(W[1:12]); y ~ dnorm(m[z], 2)""",
    "an index into its own array": "for (i in 1:3) { z[i] ~ dcat(A[1:3]) }\n y ~ dnorm(z[z[1]], 2)",
    "an index that only some rows can reach": """for (i in 1:2) {
        z[i] ~ dbin(0.5, i + 1); y[i] ~ dnorm(X[z[i] + 11 - i], 2) }""",
    "a change point": """k ~ dcat(W[1:5]); for (j in 1:2) { r[j] ~ dgamma(2, 1) }
        for (i in 1:5) { y[i] ~ dpois(r[1 + step(i - k - 0.5)]) }""",
    "rates behind a switch": """z ~ dbern(0.5); a ~ dgamma(2, 1); b ~ dgamma(3, 1)
        y ~ dpois(z * a + (1 - z) * b); y2 ~ dnorm(0, ifelse(z, a, 2 * b))""",
    "a square in some rows": """for (i in 1:2) { t[i] ~ dgamma(3, 3) }
        for (i in 1:4) { y[i] ~ dpois(t[H[i]] * t[H[i + 1]]) }""",
    "bounds from the same statement": """b[1] ~ dunif(0, 3); for (i in 2:3) { b[i] ~ dunif(0, b[i - 1]) }
        for (i in 1:3) { y[i] ~ dpois(b[i]) }""",
    "a choice of proportions": """p[1:3] ~ ddirich(A[1:3]); z ~ dcat(A[1:3])
        y ~ dcat(p[1:3]); y2 ~ dbern(p[z])""",
    "a dinterval with a child and an unknown cut": """c ~ dnorm(0, 1); t ~ dnorm(0, 1)
        y ~ dinterval(t, c); y2 ~ dnorm(t, 1)""",
    "a dinterval of a sum": "a ~ dnorm(0, 1); t ~ dexp(1); y ~ dinterval(a + t, PLACES[1:2])",
    "tiny Dirichlet weights": "p[1:3] ~ ddirich(A[1:3] / 20); y ~ dnorm(p[1], 4)",
    "a Wishart for each group": _WISHARTS
    + "for (i in 1:3) { y[i, 1:2] ~ dmnorm(M[1:2], T[H[i], 1:2, 1:2]) }",
    "a mixture of Wisharts": _WISHARTS + "z ~ dcat(A[1:2]); y[1:2] ~ dmnorm(M[1:2], T[z, 1:2, 1:2])",
    "a Wishart's Wishart": "T[1:2, 1:2] ~ dwish(R[1:2, 1:2], 5); y[1:2, 1:2] ~ dwish(T[1:2, 1:2], 3)",
    "part of a Wishart": "T[1:3, 1:3] ~ dwish(R[1:3, 1:3], 4); y[1:2] ~ dmnorm(M[1:2], T[1:2, 1:2])",
    "a sum with a known term": "y0 ~ dpois(2); a ~ dpois(1); b ~ dpois(2); y ~ dsum(y0, a, b)",
}
