# pomp's particle filter on the boarding school, with C snippets. Prints a filter's seconds and log-likelihood a line.
# Arguments: steps a day (0 for exact events), particles, filters, beta, gamma, dispersion, and then the counts.
library(pomp)

given <- as.numeric(commandArgs(trailingOnly = TRUE))
counts <- given[-(1:6)]

exact <- gillespie_hl(
  infection = list("rate = Beta * S * I / 763;", c(S = -1, I = 1)),
  recovery = list("rate = Gamma * I;", c(S = 0, I = -1))
)
step <- Csnippet("
  double infected = rbinom(S, 1 - exp(-Beta * I / 763 * dt)), recovered = rbinom(I, 1 - exp(-Gamma * dt));
  S -= infected;
  I += infected - recovered;
")
school <- pomp(
  data.frame(day = seq_along(counts), active = counts),
  times = "day", t0 = 0,
  rinit = Csnippet("S = 762; I = 1;"),
  rprocess = if (given[1] == 0) exact else euler(step, delta.t = 1 / given[1]),
  dmeasure = Csnippet("lik = dnbinom_mu(active, 1 / Dispersion, I, give_log);"),
  statenames = c("S", "I"), paramnames = c("Beta", "Gamma", "Dispersion"),
  params = c(Beta = given[4], Gamma = given[5], Dispersion = given[6])
)

set.seed(1)
for (i in 0:given[3]) {
  seconds <- system.time(found <- pfilter(school, Np = given[2]), gcFirst = FALSE)[["elapsed"]]
  if (i > 0) cat(seconds, logLik(found), "\n")
}
