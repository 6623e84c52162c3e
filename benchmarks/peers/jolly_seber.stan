// POPAN with constant parameters, given that an animal is seen, from counts.
data {
  int K;
  vector[K] newly_marked, last_seen;
  real survived, seen, missed;
  vector[3] prior_sd;
}
parameters {
  vector[3] z;  // survival, entry, capture
}
model {
  vector[3] eta = prior_sd .* z;
  real phi = inv_logit(eta[1]);
  real arrivals = exp(eta[2]);  // for each animal that is there at the start
  real p = inv_logit(eta[3]);
  real unseen = phi * (1 - p);
  real dies = 1 - phi;
  vector[K] unmarked, never;
  unmarked[1] = 1;
  never[K] = 1;
  for (t in 2:K) {
    unmarked[t] = fma(unmarked[t - 1], unseen, arrivals);
    never[K + 1 - t] = fma(never[K + 2 - t], unseen, dies);
  }
  target += dot_product(newly_marked, log(unmarked)) - sum(newly_marked) * log(sum(unmarked));
  target += dot_product(last_seen, log(never)) + survived * log(phi) + seen * log(p) + missed * log1m(p);
  z ~ std_normal();
}
