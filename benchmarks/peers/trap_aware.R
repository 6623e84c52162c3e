# One chain of JAGS on the state-space form: Rscript trap_aware.R DATA.json SEED OUT
# States known from the captures are given as data. Prints the seconds of adapting and sampling.
arguments <- commandArgs(TRUE)
suppressMessages(library(rjags))
program <- "model {
  b[1] ~ dnorm(0, precision[1])
  for (j in 2:(K + 2)) { b[j] ~ dnorm(inprod(slopes[j, 1:(j - 1)], b[1:(j - 1)]), precision[j]) }
  for (r in 1:2) { logit(phi[r]) <- b[r] }
  for (t in 2:K) {
    logit(p[t, 1]) <- b[t + 1] - b[K + 2]
    logit(p[t, 2]) <- b[t + 1]
  }
  for (i in 1:N) {
    for (t in (first[i] + 1):K) {
      alive[i, t] ~ dbern(phi[1 + equals(t, first[i] + 1)] * alive[i, t - 1])
      y[i, t] ~ dbern(p[t, 1 + before[i, t - 1]] * alive[i, t])
    }
  }
}"
given <- jsonlite::fromJSON(arguments[1])
animals <- rep(seq_len(given$H), given$count * (given$first < given$K))
y <- given$y[animals, ]
first <- given$first[animals]
last <- given$last[animals]
K <- given$K
# JAGS updates one node at a time, so its nodes are the logits, of which each touches few animals:
# two survivals, each year's capture when aware, and the trap effect. Their prior is bayescr's,
# written as one normal after another.
aware <- given$X_p[given$p_row[-1, 2], ]
capture <- rbind(aware, aware[K - 1, ] - given$X_p[given$p_row[K, 1], ])
to_logits <- rbind(cbind(given$X_phi, matrix(0, 2, K)), cbind(matrix(0, K, 2), capture))
whiten <- solve(t(chol(to_logits %*% t(to_logits))))
data <- list(
  K = K, precision = diag(whiten)^2, slopes = -whiten / diag(whiten),
  N = length(animals), y = y, before = y, first = first,
  alive = ifelse(col(y) >= first & col(y) <= last, 1, NA)
)
start <- list(
  alive = ifelse(col(y) > last, 0, NA),
  .RNG.name = "base::Mersenne-Twister", .RNG.seed = as.integer(arguments[2])
)
model <- jags.model(textConnection(program), data, start, n.adapt = 0, quiet = TRUE)
seconds <- system.time({
  adapt(model, 1000, end.adaptation = TRUE, progress.bar = "none")
  draws <- jags.samples(model, "b", 6000, progress.bar = "none")
})[["elapsed"]]
writeBin(as.vector(solve(to_logits, draws$b[, , 1])), arguments[3])
cat(seconds)
