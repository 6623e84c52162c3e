# One chain of JAGS with data augmentation: Rscript augmented.R DATA.json SEED OUT
# The data are padded with animals that were never seen. A Beta(0.001, 1) share of them is real,
# which is bayescr's prior of 1 / N. Prints the seconds of adapting and sampling.
arguments <- commandArgs(TRUE)
suppressMessages(library(rjags))
open <- "model {
  for (j in 1:3) { z[j] ~ dnorm(0, 1) }
  logit(phi) <- prior_sd[1] * z[1]
  logit(p) <- prior_sd[3] * z[3]
  weight[1] <- 1
  for (t in 2:K) { weight[t] <- exp(prior_sd[2] * z[2]) }
  for (t in 1:(K - 1)) { enters[t] <- weight[t] / sum(weight[t:K]) }
  enters[K] <- 1
  share ~ dbeta(0.001, 1)
  for (i in 1:M) {
    real[i] ~ dbern(share)
    alive[i, 1] ~ dbern(enters[1])
    waiting[i, 1] <- 1 - alive[i, 1]
    for (t in 2:K) {
      alive[i, t] ~ dbern(phi * alive[i, t - 1] + enters[t] * waiting[i, t - 1])
      waiting[i, t] <- waiting[i, t - 1] * (1 - alive[i, t])
    }
    for (t in 1:K) { y[i, t] ~ dbern(p * alive[i, t] * real[i]) }
  }
}"
closed <- "model {
  for (j in 1:3) { z[j] ~ dnorm(0, 1) }
  logit(second) <- (X_pi[2, 1] - X_pi[1, 1]) * z[1]
  for (k in 1:2) { logit(p[k]) <- inprod(X_p[k, ], z[2:3]) }
  share ~ dbeta(0.001, 1)
  for (i in 1:M) {
    real[i] ~ dbern(share)
    class[i] ~ dbern(second)
    y[i] ~ dbin(p[1 + class[i]] * real[i], K)
  }
}"
given <- jsonlite::fromJSON(arguments[1])
seen <- given$y[rep(seq_along(given$count), given$count), ]
y <- rbind(seen, matrix(0, given$padding, given$K))
data <- list(K = given$K, M = nrow(y), real = ifelse(rowSums(y) > 0, 1, NA))
start <- list(share = 0.5, .RNG.name = "base::Mersenne-Twister", .RNG.seed = as.integer(arguments[2]))
if (is_open <- !is.null(given$prior_sd)) {
  first <- max.col(y, "first")
  known <- col(y) >= first & col(y) <= max.col(y, "last") & rowSums(y) > 0
  data <- c(data, list(y = y, prior_sd = given$prior_sd, alive = ifelse(known, 1, NA)))
  start$alive <- ifelse(known, NA, as.numeric(col(y) == first))
} else {
  data <- c(data, list(y = rowSums(y), X_pi = given$X_pi, X_p = given$X_p))
}
model <- jags.model(textConnection(if (is_open) open else closed), data, start, n.adapt = 0, quiet = TRUE)
seconds <- system.time({
  adapt(model, 1000, end.adaptation = TRUE, progress.bar = "none")
  draws <- jags.samples(model, "z", 6000, progress.bar = "none")
})[["elapsed"]]
writeBin(as.vector(draws$z[, , 1]), arguments[3])
cat(seconds)
