// Constant survival, and capture with a non-centred random effect for each animal.
data {
  int H, K;
  array[H] int first, last, recaptures;
  matrix[1, 1] X_phi, X_p;
}
transformed data {
  array[H] int chances;
  for (h in 1:H) chances[h] = last[h] - first[h];
  int survived = sum(chances);
}
parameters {
  vector[1] z_phi, z_p;
  vector[H] effect;
  real<lower=0> spread;
}
model {
  real phi = inv_logit(X_phi[1] * z_phi);
  real dies = 1 - phi;
  vector[H] eta = X_p[1] * z_p + spread * effect;
  vector[H] unseen = phi * inv_logit(-eta);
  vector[H] never = rep_vector(1, H);
  for (h in 1:H) for (t in last[h] + 1:K) never[h] = fma(unseen[h], never[h], dies);
  target += survived * log(phi) + sum(log(never));
  recaptures ~ binomial_logit(chances, eta);
  z_phi ~ std_normal();
  z_p ~ std_normal();
  effect ~ std_normal();
  spread ~ std_normal();
}
